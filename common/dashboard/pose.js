// Finds a position and a heading among a model's states, by their names.

const PAIRS = [['x', 'y'], ['east', 'north'], ['px', 'py'], ['pos_x', 'pos_y'], ['x_pos', 'y_pos'],
  ['position_x', 'position_y'], ...['position', 'pos', 'pose', 'p'].map((name) => [`${name}.x`, `${name}.y`])];
const VELOCITIES = [['velocity.x', 'velocity.y'], ['v.x', 'v.y'], ['vx', 'vy']];
const HEADINGS = ['heading', 'yaw', 'theta', 'psi', 'th'];

/** @param {string[]} names @param {string[][]} pairs */
function findPair(names, pairs) {
  return pairs.map((pair) => pair.map((name) => names.indexOf(name))).find((places) => !places.includes(-1));
}

/** The places of the position's two states, if there are any. @param {string[]} states */
export function positionOf(states) {
  return findPair(states.map((name) => name.toLowerCase()), PAIRS);
}

/** Roll, pitch and yaw. @param {number[]} quaternion */
export function anglesOf([w, x, y, z]) {
  return [Math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)), Math.asin(Math.max(-1, Math.min(1, 2 * (w * y - z * x)))),
    Math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))];
}

/**
 * Returns what reads a pose from an estimate, or nothing for a model with no position.
 * @param {string[]} states @param {number[] | undefined} position
 * @returns {((estimate: Spread) => Pose | undefined) | undefined}
 */
export function poseReader(states, position = positionOf(states)) {
  if (!position) return undefined;
  const [i, j] = position;
  const names = states.map((name) => name.toLowerCase());
  const angle = names.findIndex((name) => HEADINGS.includes(name));
  const quaternion = names.findIndex((name) => name.endsWith('.w'));
  const velocity = findPair(names, VELOCITIES);
  /** @param {number[]} mean */
  const headingOf = (mean) => {
    if (angle >= 0) return mean[angle];
    if (quaternion < 0) return velocity && Math.atan2(mean[velocity[1]], mean[velocity[0]]);
    return anglesOf(mean.slice(quaternion))[2];
  };
  return (estimate) => {
    const mean = estimate.mean.map(Number);
    if (!Number.isFinite(mean[i] + mean[j])) return undefined;
    // With no covariance this is NaN, and no ellipse is drawn.
    const xy = Number(estimate.xy ?? estimate.covariance?.[i * states.length + j]);
    const [xx, yy] = [i, j].map((k) => Number(estimate.stddev[k]) ** 2);
    return { x: mean[i], y: mean[j], heading: headingOf(mean), xx, xy, yy };
  };
}

/** The half-axes and the tilt of the ellipse that holds 95%. @param {Pose} pose */
export function ellipseOf({ xx, xy, yy }) {
  const chiSquare = 5.991;
  const middle = (xx + yy) / 2;
  const reach = Math.hypot((xx - yy) / 2, xy);
  return {
    major: Math.sqrt(chiSquare * (middle + reach)),
    minor: Math.sqrt(chiSquare * Math.max(0, middle - reach)),
    tilt: Math.atan2(2 * xy, xx - yy) / 2,
  };
}
