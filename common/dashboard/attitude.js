import { element, freshPen, refill } from './dom.js';
import { ANGLES } from './layout.js';

/** @typedef {[number, number, number]} Vector */

// A dart whose nose is along x and whose fin is along z.
/** @type {{corners: Vector[], color: string}[]} */
const FACES = [
  { corners: [[1, 0, 0], [-0.7, 0.65, 0], [-0.45, 0, 0]], color: '#60a5fa' },
  { corners: [[1, 0, 0], [-0.7, -0.65, 0], [-0.45, 0, 0]], color: '#2563eb' },
  { corners: [[0.1, 0, 0], [-0.7, 0, 0.45], [-0.45, 0, 0]], color: '#f59e0b' },
];
const ELEVATION = 0.5; // Radians above the ground, from which it is seen looking along y.

/** From the body's axes to the world's. @param {number[]} angles @param {Vector} vector @returns {Vector} */
function turned([roll, pitch, yaw], [x, y, z]) {
  /** @param {number} angle @param {number} a @param {number} b */
  const turn = (angle, a, b) => [a * Math.cos(angle) - b * Math.sin(angle), a * Math.sin(angle) + b * Math.cos(angle)];
  [y, z] = turn(roll, y, z);
  [z, x] = turn(pitch, z, x);
  [x, y] = turn(yaw, x, y);
  return [x, y, z];
}

/** The body above its shadow, beside its roll, pitch and yaw in degrees. */
export class AttitudeView {
  #canvas = element('canvas');
  #numbers = element('tbody');
  #angles = [NaN, NaN, NaN];
  #observer = new ResizeObserver(() => this.#draw());

  constructor() {
    this.#canvas.setAttribute('role', 'img');
    this.#canvas.setAttribute('aria-label', 'The attitude, as a dart above its shadow');
    this.root = element('section', 'card attitude', element('div', '', element('h2', '', 'Attitude'), element('table', '', this.#numbers)), this.#canvas);
    this.#observer.observe(this.#canvas);
  }

  /** @param {Sample} sample */
  show({ estimate, layout }) {
    refill(this.#numbers, layout.reportedAngles(estimate).map((angle, i) => element('tr', '', element('td', 'faint', ANGLES[i]),
      element('td', 'number', Number.isFinite(angle) ? `${(Math.round(angle * 1800 / Math.PI) / 10 + 0).toFixed(1)}°` : 'unknown'))));
    this.#angles = layout.angles(estimate);
    this.#draw();
  }

  destroy() {
    this.#observer.disconnect();
  }

  #draw() {
    const pen = freshPen(this.#canvas);
    if (!pen) return;
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const scale = Math.min(width / 2.8, height / 2.9);
    const [sine, cosine] = [Math.sin(ELEVATION), Math.cos(ELEVATION)];
    /** @param {Vector} point @returns {Point} */
    const pixel = ([x, y, z]) => [width / 2 + scale * x, 0.38 * height - scale * (y * sine + z * cosine)];
    /** @param {Vector[]} corners */
    const trace = (corners) => {
      pen.beginPath();
      for (const corner of corners) pen.lineTo(...pixel(corner));
    };
    const ground = -1.3;
    pen.strokeStyle = '#c9d2de';
    pen.fillStyle = '#5d6b7e';
    pen.beginPath();
    pen.ellipse(...pixel([0, 0, ground]), 1.2 * scale, 1.2 * scale * sine, 0, 0, 2 * Math.PI);
    pen.stroke();
    for (const [name, x, y] of /** @type {const} */ ([['x', 1.2, 0], ['y', 0, 1.2]])) {
      trace([[-x, -y, ground], [x, y, ground]]);
      pen.stroke();
      pen.fillText(name, ...pixel([1.06 * x + 0.04 * y, 1.06 * y, ground]));
    }
    const faces = FACES.map(({ corners, color }) => ({ corners: corners.map((corner) => turned(this.#angles, corner)), color }));
    pen.fillStyle = '#dde3eb';
    for (const { corners } of faces) {
      trace(corners.map(([x, y]) => [x, y, ground]));
      pen.fill();
    }
    /** @param {{corners: Vector[]}} face */
    const depth = ({ corners }) => corners.reduce((sum, [, y, z]) => sum + y * cosine - z * sine, 0);
    for (const { corners, color } of faces.sort((a, b) => depth(b) - depth(a))) {
      pen.fillStyle = pen.strokeStyle = color;
      trace(corners);
      pen.fill();
      pen.stroke();
    }
  }
}
