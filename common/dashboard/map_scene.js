// What a map shows, and its drawing. Each thing is in the metres of its own session's origin.

import { drawGrid } from './map_grid.js';
import { Labels } from './map_labels.js';
import { ellipseOf } from './pose.js';

const MOST_LABELS = 40;
const COLORS = { fixes: '#f59e0b', 'gated fixes': '#dc2626', truth: '#16a34a', features: '#9333ea', sightings: '#38bdf8', 'unused sightings': '#dc2626' };

/** @param {string} name */
function shortened(name) {
  return name.length > 24 ? `${name.slice(0, 23)}…` : name;
}

/** A pose's pixel, the pixels to a unit there, and how its frame is turned. @param {Viewport} view @param {Pose} pose @param {Place} [origin] */
function footingOf(view, { x, y }, origin) {
  const [across, down] = view.pixel(x, y, origin);
  const next = view.pixel(x + 1, y, origin);
  return { across, down, scale: Math.hypot(next[0] - across, next[1] - down), turn: Math.atan2(down - next[1], next[0] - across) };
}

export class Scene {
  /** @type {Map<string, Marker>} */
  markers = new Map();
  /** @type {Surroundings} */
  surroundings = { features: [], sightings: [] };
  /** Of the positions, for the grid. */
  unit = '';
  /** Of all that follows, which belongs to one session. @type {Place | undefined} */
  origin;
  /** @type {Floor[]} */
  floors = [];
  /** Particles or cells, under the robots. @type {Patch[]} */
  patches = [];
  /** Patches are of the present, so they are hidden beside a pose of the past. */
  isPast = false;
  /** Readings of the position. @type {Fix[]} */
  fixes = [];
  /** @type {Point[]} */
  truth = [];

  /** Visits all that should be in view. @param {(x: number, y: number, origin?: Place) => void} include */
  outline(include) {
    for (const { pose, trail, origin } of this.markers.values()) {
      const major = 2.45 * Math.sqrt(Math.max(pose.xx, pose.yy));
      const reach = this.markers.size === 1 && major < 1e5 ? major : 0;
      for (const side of [-reach, reach]) include(pose.x + side, pose.y + side, origin);
      for (const [x, y] of trail) if (!Number.isNaN(x)) include(x, y, origin);
    }
    for (const { pose, origin } of this.#features()) include(pose.x, pose.y, origin);
    for (const { x, y } of this.patches) include(x, y, this.origin);
    for (const [x, y] of [...this.truth, ...this.floors.flatMap(({ corners }) => corners)]) include(x, y, this.origin);
    for (const [x, y, isGated] of this.fixes) if (!isGated) include(x, y, this.origin);
  }

  /** @param {CanvasRenderingContext2D} pen @param {Viewport} view @param {Box[]} covered By controls. */
  draw(pen, view, covered) {
    const labels = new Labels(pen, view.size);
    const [width, height] = view.size;
    const visible = [...this.markers.values()].map((marker) => ({ marker, pixel: view.pixel(marker.pose.x, marker.pose.y, marker.origin) }))
      .filter(({ pixel: [x, y] }) => this.markers.size < MOST_LABELS || (x > -50 && x < width + 50 && y > -50 && y < height + 50));
    const isCrowded = visible.length > MOST_LABELS;
    for (const box of covered) labels.reserve(box);
    for (const floor of this.floors) this.#drawFloor(pen, view, floor);
    drawGrid(pen, labels, view, this.unit);
    this.#drawEvidence(pen, view);
    this.#drawSurroundings(pen, view);
    for (const { marker } of visible) this.#drawSpread(pen, view, marker, isCrowded);
    for (const { marker } of visible) this.#drawRobot(pen, view, marker, isCrowded);
    this.#drawKey(pen, labels, view.isEarth ? 100 : 70);
    this.#nameRobots(labels, visible);
    const features = this.#features();
    for (const { key, pose, origin } of features.length > MOST_LABELS ? [] : features) {
      labels.writeBeside(shortened(key), COLORS.features, view.pixel(pose.x, pose.y, origin), 7);
    }
  }

  /** Those of the groups that have a member here. A group's members share a frame. */
  #features() {
    return this.surroundings.features.flatMap((feature) => {
      const member = this.markers.get(feature.members.find((id) => this.markers.has(id)) ?? '');
      return member ? { ...feature, origin: member.origin } : [];
    });
  }

  /** Robots on one spot share a label. @param {Labels} labels @param {{marker: Marker, pixel: Point}[]} visible */
  #nameRobots(labels, visible) {
    /** @type {{id: string, pixel: Point, more: number}[]} */
    const spots = [];
    // The last are on top, and have the first choice.
    for (const { marker: { id }, pixel } of visible.toReversed()) {
      const spot = spots.find((one) => Math.hypot(one.pixel[0] - pixel[0], one.pixel[1] - pixel[1]) < 8);
      if (spot) ++spot.more;
      else if (spots.push({ id, pixel, more: 0 }) > MOST_LABELS) return;
    }
    for (const { pixel: [x, y] } of spots) labels.reserve([x - 7, y - 7, x + 7, y + 7]);
    for (const { id, pixel, more } of spots) {
      if (id) labels.writeBeside(shortened(id) + (more > 0 ? ` and ${more} more` : ''), '#182230', pixel, 11);
    }
  }

  /** @param {CanvasRenderingContext2D} pen @param {Viewport} view @param {Floor} floor */
  #drawFloor(pen, view, { picture, pointOf }) {
    const { width, height } = picture;
    const [[x, y], along, up] = [pointOf(0, 0), pointOf(width, 0), pointOf(0, height)].map((point) => view.pixel(...point, this.origin));
    pen.save();
    pen.transform((along[0] - x) / width, (along[1] - y) / width, (up[0] - x) / height, (up[1] - y) / height, x, y);
    // Thin walls would vanish from a small map without smoothing, and blur on a large one with it.
    pen.imageSmoothingEnabled = Math.hypot(along[0] - x, along[1] - y) < 2 * width;
    pen.drawImage(picture, 0, 0);
    pen.restore();
  }

  /** Who sees whom, and the features. A line has a dot near what was seen. @param {CanvasRenderingContext2D} pen @param {Viewport} view */
  #drawSurroundings(pen, view) {
    pen.globalAlpha = 0.8;
    pen.lineWidth = 1;
    for (const { observer, seen, applied } of this.surroundings.sightings) {
      const seer = this.markers.get(observer);
      const target = typeof seen === 'string' ? this.markers.get(seen) : { pose: seen, origin: seer?.origin };
      if (!seer || !target) continue;
      const [from, to] = [seer, target].map(({ pose, origin }) => view.pixel(pose.x, pose.y, origin));
      pen.strokeStyle = pen.fillStyle = applied ? COLORS.sightings : COLORS['unused sightings'];
      pen.beginPath();
      for (const end of [from, to]) pen.lineTo(...end);
      pen.stroke();
      pen.beginPath();
      pen.arc(0.15 * from[0] + 0.85 * to[0], 0.15 * from[1] + 0.85 * to[1], 2.5, 0, 2 * Math.PI);
      pen.fill();
    }
    for (const { key, pose, origin } of this.#features()) {
      this.#drawSpread(pen, view, { id: key, pose, origin, trail: [], color: COLORS.features }, false);
      const [x, y] = view.pixel(pose.x, pose.y, origin);
      pen.globalAlpha = 1;
      pen.fillRect(x - 2, y - 2, 4, 4);
    }
  }

  /** The patches, the fixes and the truth. @param {CanvasRenderingContext2D} pen @param {Viewport} view */
  #drawEvidence(pen, view) {
    pen.fillStyle = '#9333ea';
    for (const { x, y, width, height, strength } of this.isPast ? [] : this.patches) {
      const [left, top] = view.pixel(x - width / 2, y + height / 2, this.origin);
      const [right, bottom] = view.pixel(x + width / 2, y - height / 2, this.origin);
      const [across, down] = [Math.max(2.5, right - left), Math.max(2.5, bottom - top)];
      pen.globalAlpha = strength;
      pen.fillRect((left + right - across) / 2, (top + bottom - down) / 2, across, down);
    }
    pen.globalAlpha = 0.7;
    for (const [x, y, isGated] of this.fixes) {
      const [across, down] = view.pixel(x, y, this.origin);
      pen.fillStyle = isGated ? COLORS['gated fixes'] : COLORS.fixes;
      pen.fillRect(across - 1.5, down - 1.5, 3, 3);
    }
    pen.globalAlpha = 1;
    pen.strokeStyle = COLORS.truth;
    pen.lineWidth = 1.5;
    pen.beginPath();
    for (const [x, y] of this.truth) pen.lineTo(...view.pixel(x, y, this.origin));
    pen.stroke();
  }

  /** The key to all but the robots. @param {CanvasRenderingContext2D} pen @param {Labels} labels @param {number} left */
  #drawKey(pen, labels, left) {
    const sightings = this.surroundings.sightings.filter(({ observer }) => this.markers.has(observer));
    const isShown = [this.fixes.length > 0, this.fixes.some((fix) => fix[2]), this.truth.length > 0,
      this.#features().length > 0, sightings.length > 0, sightings.some(({ applied }) => !applied)];
    Object.entries(COLORS).filter((_, i) => isShown[i]).forEach(([name, color], row) => {
      labels.write(name, '#182230', () => [[left + 13, 20 + 16 * row]]);
      labels.reserve([left, 12 + 16 * row, left + 8, 20 + 16 * row]);
      pen.fillStyle = color;
      pen.fillRect(left, 12 + 16 * row, 8, 8);
    });
  }

  /** Its trail and its ellipse. @param {CanvasRenderingContext2D} pen @param {Viewport} view @param {Marker} marker @param {boolean} isCrowded */
  #drawSpread(pen, view, { pose, origin, trail, color }, isCrowded) {
    pen.strokeStyle = pen.fillStyle = color;
    pen.lineWidth = isCrowded ? 1 : 1.5;
    pen.globalAlpha = isCrowded ? 0.25 : this.markers.size > 1 ? 0.5 : 0.8;
    pen.beginPath();
    // NaN breaks the line.
    let isBroken = true;
    for (const [x, y] of trail) {
      if (!Number.isNaN(x)) pen[isBroken ? 'moveTo' : 'lineTo'](...view.pixel(x, y, origin));
      isBroken = Number.isNaN(x);
    }
    pen.stroke();
    const { major, minor, tilt } = ellipseOf(pose);
    const { across, down, scale, turn } = footingOf(view, pose, origin);
    if (!(major * scale > 2 && major * scale < 1e4)) return;
    pen.beginPath();
    pen.ellipse(across, down, major * scale, minor * scale, -tilt - turn, 0, 2 * Math.PI);
    pen.lineWidth = 1;
    if (!isCrowded) pen.stroke();
    pen.globalAlpha = major * scale > 200 ? 0.04 : 0.14;
    pen.fill();
  }

  /** @param {CanvasRenderingContext2D} pen @param {Viewport} view @param {Marker} marker @param {boolean} isCrowded */
  #drawRobot(pen, view, { pose, origin, color }, isCrowded) {
    const { across, down, turn } = footingOf(view, pose, origin);
    const heading = (pose.heading ?? NaN) + turn;
    const size = isCrowded ? 5 : 8;
    pen.globalAlpha = 1;
    pen.fillStyle = color;
    pen.beginPath();
    if (Number.isNaN(heading)) {
      pen.arc(across, down, size / 2, 0, 2 * Math.PI);
    } else {
      for (const [side, reach] of [[0, 1], [2.4, 0.9], [Math.PI, 0.3], [-2.4, 0.9]]) {
        pen.lineTo(across + size * reach * Math.cos(heading + side), down - size * reach * Math.sin(heading + side));
      }
    }
    pen.fill();
  }
}
