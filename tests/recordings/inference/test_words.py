import pytest

from agmcore.recordings.inference.words import number, unit


@pytest.mark.parametrize(
    ("value", "units", "text"),
    [
        (6.13e6, "mm3 s-2", "6.1 × 10⁶ mm³/s²"),
        (9.97e5, "mm s-2", "1.0 × 10⁶ mm/s²"),
        (25.34, "mm", "25.3 mm"),
        (12_345, "s-1", "12,300 /s"),
        (-2.5e-4, "m", "−2.5 × 10⁻⁴ m"),
        (0, "1", "0"),
        (0.5, "unknown", "0.5"),
    ],
)
def test_a_quantity_is_written_as_in_a_paper(value, units, text):
    assert number(value) + unit(units) == text
