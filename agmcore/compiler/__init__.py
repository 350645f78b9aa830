"""From a law to vector code, and the kernel that calls it. It holds no physics."""
