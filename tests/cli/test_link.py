from pathlib import Path

import numpy as np
import pytest

from spotbeam_cli.studies.waterfall import waterfall_db


@pytest.mark.parametrize("start_db", [-3, 5, 9])
def test_the_waterfall_is_found_from_anywhere(start_db):
    found = waterfall_db(lambda snr_db: 1 / (1 + np.exp(30 * (snr_db - 5.23))), start_db)
    assert found == pytest.approx(5.23, abs=0.005)
    assert np.isnan(waterfall_db(lambda snr_db: 1, start_db))


@pytest.mark.slow
@pytest.mark.parametrize("margin_db", [1, -3])
def test_the_link_study(cli, margin_db):
    """With too little margin the files are damaged, and the study must say so."""
    Path("s.toml").write_text(
        f"beams = 2\nmargin_db = {margin_db}\ntube_backoffs_db = [3]\n"
        "decoding_backoffs_db = [3.5]\ndecoding_frames = 4"
    )
    outcome = cli("study link s.toml --json")
    delivery, tubes, degradation = map(outcome.json.get, ("delivery", "tubes", "degradation"))
    assert (outcome.status, delivery["intact"]) == ((0, True) if margin_db > 0 else (1, False))
    if margin_db > 0:
        assert delivery["gain_percent"] > 50
        assert tubes["both"]["best_snir_db"] > tubes["precoding"]["best_snir_db"] + 0.3
        chosen = degradation["chosen terms"]
        assert chosen["decoded_db"] == pytest.approx(chosen["predicted_db"], abs=0.25)


@pytest.mark.slow
def test_the_fec_study(cli):
    Path("s.toml").write_text("bits = 64_800\nwaterfall_frames = 2")
    modcods = cli("study fec s.toml --json").json["modcods"]
    assert len(modcods) == 52
    assert all(row["waterfall_db"] < row["threshold_db"] + 0.3 for row in modcods.values())
