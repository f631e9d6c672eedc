"""What an audit takes for a difference."""

from undercount.publishing.differences import Comparison


def test_another_processors_rounding_passes_in_the_checks_but_not_in_a_figure():
    stored = {"estimate": 4_000_000.0, "weight": 0.5, "profile": {"estimate": 4_000_000.0}}
    again = {"estimate": 4_000_000.1, "weight": 0.500_000_01, "profile": {"estimate": 4_000_000.1}}
    comparison = Comparison((), 1e-9, same_code=True)
    assert [each.figure for each in comparison.values(stored, again)] == ["estimate"]
    assert [each.figure for each in comparison.values(stored, stored | {"weight": 0.5001})] == [
        "weight"
    ]
