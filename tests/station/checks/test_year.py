from pytest import approx

from benchmarks.simulated_year import simulate


async def test_a_year_of_ageing_in_eight_days_is_corrected(tmp_path):
    """The calibrations take as long as a whole year's, so the capture is less."""
    outcome = await simulate(tmp_path, days=8)
    assert abs(outcome.error_percent) < 1 and outcome.capture_percent > 88
    assert outcome.efficiencies_percent == approx([99.5, 96], abs=0.4)
    assert {verdict for _, verdict in outcome.verdicts} == {"pass"}
