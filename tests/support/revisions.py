"""A cart's model in three revisions, and the textbook filter and smoother through them."""

import numpy as np

import kalmand

# The second adds a state and a sensor, and has another order. The third drops a state.
STATES = [["x", "v"], ["bias", "v", "x"], ["x", "bias"]]
PRIORS = {"x": (0, 2), "v": (1, 1), "bias": (0.5, 3)}
MOTIONS = [{"x": {"x": 1, "v": 0.1}, "v": {"v": 0.9}},
           {"x": {"x": 1, "v": 0.1}, "v": {"v": 0.9}, "bias": {"bias": 1}},
           {"x": {"x": 1}, "bias": {"bias": 1}}]
NOISE = 0.2
READS = [["x"], ["x", "bias"], ["x"]]
STDDEVS = [0.5, 0.3, 0.7]


def text_of(k):
    states = "".join(
        f'states {{ name: "{name}" mean: {PRIORS[name][0]} stddev: {PRIORS[name][1]} }}\n'
        for name in STATES[k])
    moves = "".join(
        f'noises {{ name: "w_{name}" stddev: {NOISE} }} equations: "next({name}) = w_{name} + '
        + " + ".join(f"{gain} * {other}" for other, gain in MOTIONS[k][name].items()) + '"\n'
        for name in STATES[k])
    return (f'name: "cart"\n{states}dynamics {{ {moves} }}\nsensors {{ name: "s" outputs {{ '
            f'name: "z" value: "{" + ".join(READS[k])}" stddev: {STDDEVS[k]} }} }}')


def model_of(k):
    return kalmand.parse_model(text_of(k))


def readings_of(k, count=6):
    return np.random.default_rng(k).normal(size=count)


def drive(client, k, name="cart", **options):
    session = client.open(name, model_of(k), revise=True, **options)
    for z in readings_of(k):
        session.predict()
        session.update([z])
    session.flush()
    return session


def textbook():
    """The filtered and the smoothed (mean, covariance) after each event of the history."""
    steps = []  # Each has F, and the moments before and after any reading.
    x, P = np.zeros(0), np.zeros((0, 0))

    def step(F, b, Q, H=None, z=0, R=1):
        nonlocal x, P
        x, P = F @ x + b, F @ P @ F.T + Q
        before = x, P
        if H is not None:
            K = P @ H / (H @ P @ H + R)
            x, P = x + K * (z - H @ x), P - np.outer(K, H @ P)
        steps.append((F, before, (x, P)))

    for k, names in enumerate(STATES):
        old = STATES[k - 1] if k else []
        n, is_new = len(names), np.array([name not in old for name in names])
        mean, stddev = np.array([PRIORS[name] for name in names]).T
        step(np.array([[a == b for b in old] for a in names], float).reshape(n, -1), mean * is_new,
             np.diag(stddev**2 * is_new))
        F = np.array([[MOTIONS[k][a].get(b, 0) for b in names] for a in names])
        for z in readings_of(k):
            step(F, 0, NOISE**2 * np.eye(n))
            step(np.eye(n), 0, 0, np.array([name in READS[k] for name in names], float), z,
                 STDDEVS[k]**2)

    smoothed = [steps[-1][2]]
    for (_, _, (x, P)), (F, (xp, Pp), _) in zip(steps[-2::-1], steps[::-1]):
        C = P @ F.T @ np.linalg.inv(Pp)
        xs, Ps = smoothed[0]
        smoothed.insert(0, (x + C @ (xs - xp), P + C @ (Ps - Pp) @ C.T))
    return [after for _, _, after in steps[1:]], smoothed[1:]
