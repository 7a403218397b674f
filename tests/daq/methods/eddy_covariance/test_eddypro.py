"""`process`, with the reference station files, against EddyPro 6.2.1 on real towers."""

import pytest

from daq.engine.failed_checks import failed_checks
from daq.engine.loading import load_station
from tests.support.eddypro import CORRECTED, FLAGS, GLITCH, RAW, SITES, pairs
from tests.support.shared import shared

sites = pytest.mark.parametrize("site", ["finse", "fluxpart"])


def misses(found, theirs, ours, share, floor=0.0):
    values = {pair.end: pair.values(theirs, ours) for pair in found}
    assert values
    return {end: (a, b) for end, (a, b) in values.items() if not abs(b - a) <= share * abs(a) + floor}


@sites
def test_without_despiking_the_arithmetic_is_the_same(site):
    found = [pair for pair in pairs(site, despike=False) if pair.end != GLITCH]
    for name in ("cov_w_u", "cov_w_v", "cov_w_ts"):
        assert not misses(found, name, name, 0.0002)
    for gas in ("co2", "h2o"):
        assert not misses(found, f"cov_w_{gas}", f"{gas}.cov_w", 0.0002)
        assert not misses(found, f"lag_{gas}", f"{gas}.lag", 1e-9)
    for quantity, share in zip(RAW, (0.002, 0.002, 0.006, 0.006), strict=True):
        assert not misses(found, quantity.theirs, quantity.ours, share)


@pytest.mark.parametrize("despike", [False, True])
def test_a_sonic_glitch_does_not_reach_the_friction_velocity(despike):
    found = [pair for pair in pairs("finse", despike=despike) if pair.end == GLITCH]
    assert not misses(found, "un_ustar", "ustar_raw", 0.02)


@sites
def test_uncorrected_fluxes_and_lags(site):
    found, sample = pairs(site, despike=True), {"finse": 0.1, "fluxpart": 0.05}[site]
    for quantity in RAW:
        assert not misses(found, quantity.theirs, quantity.ours, 0.01, quantity.floor)
    for gas in ("co2", "h2o"):
        assert not misses(found, f"lag_{gas}", f"{gas}.lag", 1e-9, sample)


@sites
@pytest.mark.parametrize("quantity", CORRECTED, ids=lambda quantity: quantity.ours)
def test_corrected_fluxes(site, quantity):
    assert not misses(pairs(site, despike=True), quantity.theirs, quantity.ours, 0.02, quantity.floor)


@pytest.mark.parametrize("theirs", FLAGS)
def test_quality_flags(theirs):
    found = pairs("finse", despike=True) + pairs("fluxpart", despike=True)
    assert len(misses(found, theirs, FLAGS[theirs], 0)) <= 0.05 * len(found)


@sites
def test_wind_air_and_footprint(site):
    found = pairs(site, despike=True)
    for name in ("wind_speed", "air_density", "tke"):
        assert not misses(found, name, name, 0.01)
    assert not misses(found, "wind_dir", "wind_direction", 0, 0.05)
    assert not misses(found, "co2_mixing_ratio", "co2.mixing_ratio", 0.005)
    assert not misses(found, "rh", "relative_humidity", 0.01)
    # EddyPro steps by whole metres, and its stability leaves out the buoyancy of water vapour.
    for theirs, ours in (("x_peak", "peak"), ("x_50", "50"), ("x_70", "70"), ("x_90", "90")):
        assert not misses(found, theirs, f"footprint_{ours}", 0.02, 1.0)
    for pair in found:
        assert pair.ours["ec.footprint_model"][:5] == pair.theirs["footprint_model"][:5]


def test_ozone_from_uneven_unordered_rows_is_within_the_random_error():
    found = pairs("bermuda", despike=True)
    assert len(found) == 2
    for pair in found:
        theirs, ours = pair.values("o3_flux", "o3.flux")
        assert abs(ours - theirs) < float(pair.theirs["rand_err_o3_flux"])


@pytest.mark.parametrize("site", SITES)
def test_no_cross_check_fails_at_a_real_tower(site):
    station = load_station(shared("stations", f"{site}.toml"))
    assert [one for pair in pairs(site) for one in failed_checks(station, pair.ours)] == []
