"""Whether any model matches the laboratory's swarms: search, judge, and report."""
