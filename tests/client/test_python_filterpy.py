"""KalmanFilter against FilterPy's own, by running the same code on both."""

import importlib
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import kalmand
from installs import cached, pip

# Not in requirements.txt: 1.4.5 has no wheel, and both ask for Matplotlib, which only plots use.
RELEASES = {"1.4.5": "4f2a4d39e4ea601b9ab42b2db08b5918a9538c168cff1c6895ae26646f3d73b1",
            "2.0.0": "c5028eaf31a7181d2d5565a5447e9b1cda746c99b317f62d89018fc791ef1f7e"}
ATTRIBUTES = ("x", "P", "x_prior", "P_prior", "x_post", "P_post", "z", "y", "K", "S", "SI", "alpha")


@pytest.fixture(scope="module", params=RELEASES)
def filterpy(request):
    requirement = f"filterpy=={request.param} --hash=sha256:{RELEASES[request.param]}"

    def install(folder):
        (folder / "requirements.txt").write_text(requirement)
        pip("install", "--no-deps", "--no-build-isolation", "--no-compile", "--target", folder,
            "--requirement", folder / "requirements.txt")

    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(cached(f"filterpy-{request.param}", requirement, install))
        assert importlib.import_module("filterpy").__version__ == request.param
        yield SimpleNamespace(**{name: importlib.import_module(f"filterpy.{name}")
                                 for name in ("kalman", "common")})
    for name in [name for name in sys.modules if name.partition(".")[0] == "filterpy"]:
        del sys.modules[name]


def covariance(random, size):
    root = random.normal(size=(size, size))
    return root @ root.T + 0.1 * np.eye(size)


def pair(filterpy, client, random, dim_x, dim_z, dim_u, column):
    settings = dict(
        x=random.normal(size=(dim_x, *column)), P=covariance(random, dim_x),
        F=np.eye(dim_x) * 0.8 + random.normal(0, 0.1, (dim_x, dim_x)), Q=covariance(random, dim_x),
        H=random.normal(size=(dim_z, dim_x)), R=covariance(random, dim_z),
        B=random.normal(size=(dim_x, dim_u)) if dim_u else None)
    both = (kalmand.KalmanFilter(dim_x, dim_z, dim_u, client=client),
            filterpy.kalman.KalmanFilter(dim_x, dim_z, dim_u))
    for kf in both:
        for name, value in settings.items():
            setattr(kf, name, None if value is None else value.copy())
    return both


def assert_same(ours, theirs, what=""):
    if isinstance(theirs, tuple):
        for one, other in zip(ours, theirs, strict=True):
            assert_same(one, other, what)
        return
    assert np.shape(ours) == np.shape(theirs), what
    assert_allclose(np.array(ours, dtype=float), np.array(theirs, dtype=float), rtol=1e-9,
                    atol=1e-10, err_msg=what)


@pytest.mark.parametrize("column", [(), (1,)], ids=["flat", "column"])
@pytest.mark.parametrize("dims", [(1, 1, 0), (2, 1, 1), (5, 3, 2)], ids=str)
def test_every_attribute_agrees_after_every_step(filterpy, client, dims, column):
    dim_x, dim_z, dim_u = dims
    random = np.random.default_rng(sum(dims))
    ours, theirs = pair(filterpy, client, random, *dims, column)

    def both(method, *arguments, **options):
        results = [getattr(kf, method)(*arguments, **options) for kf in (ours, theirs)]
        assert_same(*results, method)
        for name in ATTRIBUTES:
            assert_same(getattr(ours, name), getattr(theirs, name), f"{name} after {method}")

    for step in range(30):
        if step % 10 == 5:
            ours.alpha = theirs.alpha = 1 + step / 200
        if step == 12:
            for kf in (ours, theirs):
                kf.x[0] = 3
                kf.P *= 2
        u = random.normal(size=(dim_u, *column)) if dim_u else None
        z = random.normal(size=(dim_z, *column))
        if dim_u:  # With no B, FilterPy 1.4.5's fails.
            both("get_prediction", u)
        both("predict", u, **({"Q": 0.3, "F": np.eye(dim_x)} if step % 4 == 3 else {}))
        both("get_update", z)
        own = {"R": 2.0, "H": random.normal(size=(dim_z, dim_x))} if step % 5 == 4 else {}
        both("update", None if step % 7 == 6 else z, **own)
        both("residual_of", z)
        both("measurement_of_state", ours.x)
        both("log_likelihood_of", z)
        both("log_likelihood_of", None)
        for name in ("log_likelihood", "likelihood"):
            assert_same(getattr(ours, name), getattr(theirs, name), name)
        # FilterPy's own fails on a column under a recent NumPy.
        theirs.y = theirs.y.ravel()
        assert_same(ours.mahalanobis, theirs.mahalanobis)
        theirs.y = theirs.y.reshape(ours.y.shape)


@pytest.mark.parametrize("column", [(), (1,)], ids=["flat", "column"])
@pytest.mark.parametrize("update_first", [False, True])
def test_batches_and_their_smoothing_agree(filterpy, client, update_first, column):
    random = np.random.default_rng(4)
    ours, theirs = pair(filterpy, client, random, 3, 2, 1, column)
    ours.alpha = theirs.alpha = 1.02
    zs = np.empty(25, dtype=object)
    for step in range(25):
        zs[step] = None if step % 6 == 2 else random.normal(size=(2, *column))
    own = dict(Fs=[ours.F + random.normal(0, 0.1, (3, 3)) for _ in zs],
               Qs=[covariance(random, 3) for _ in zs])
    rest = dict(Hs=random.normal(size=(25, 2, 3)), Rs=random.uniform(1, 2, 25),
                Bs=random.normal(size=(25, 3, 1)))
    us = random.normal(size=(25, 1, *column))
    for motion, others in (({}, {}), (own, rest)):
        got, wanted = (kf.batch_filter(zs, us=us, update_first=update_first, **motion, **others)
                       for kf in (ours, theirs))
        assert_same(got, wanted)
        assert_same(ours.rts_smoother(*got[:2], **motion),
                    theirs.rts_smoother(*wanted[:2], **motion))
        assert_same(got, wanted, "the smoother changed its arguments")


def test_the_usual_tracker_and_filterpys_saver_work_unchanged(filterpy, client):
    zs = np.arange(40) + np.random.default_rng(5).normal(size=40)

    def track(kf):
        kf.x = np.array([0, 0])
        kf.F, kf.H = np.array([[1, 1], [0, 1]]), np.array([[1, 0]])
        kf.P *= 1000
        kf.R = 5
        kf.Q = filterpy.common.Q_discrete_white_noise(dim=2, dt=1, var=0.1)
        saver = filterpy.common.Saver(kf)
        means, covariances, _, _ = kf.batch_filter(zs, saver=saver)
        return (*kf.rts_smoother(means, covariances), saver.K, saver.x_prior, saver.mahalanobis)

    assert_same(track(kalmand.KalmanFilter(2, 1, client=client)),
                track(filterpy.kalman.KalmanFilter(2, 1)))


def test_a_partial_reading_has_the_gain_that_the_server_used(client):
    kf = kalmand.KalmanFilter(2, 2, client=client)
    kf.H, kf.R = np.array([[1, 0.5], [0, 1]]), np.array([[2, 0.5], [0.5, 1]])
    kf.predict()
    foreseen = kf.get_update([3, np.nan])
    kf.update([3, np.nan])
    assert_same((kf.x, kf.P), foreseen)
    assert_same(kf.x, kf.x_prior + kf.K[:, :1] * 3)
    outcome = list(client.history(kf.session.estimate.session_id))[-1]
    assert_same((kf.log_likelihood, kf.mahalanobis**2), (outcome.log_likelihood, outcome.nis))
    assert repr(kf).startswith("<KalmanFilter(dim_x=2, dim_z=2, dim_u=0): x = [1.3333 0.66667]")


def test_mistakes_are_named(client):
    kf = kalmand.KalmanFilter(2, 1, client=client)
    with pytest.raises(ValueError, match="at least 1"):
        kf.alpha = 0.9
    with pytest.raises(ValueError, match="Rs has 1 entries, for 2 steps"):
        kf.batch_filter([1, 2], Rs=[1])
    with pytest.raises(ValueError, match="needs dim_u"):
        kf.predict([1], B=[[1], [0]])
    with pytest.raises(kalmand.Error, match="must have 1"):
        kf.update([1, 2], R=np.eye(2))
