import { button, element } from './dom.js';
import { ellipseOf } from './pose.js';

const MOST_LABELS = 40;
const LABEL = 'Positions, with trails and 95% ellipses';
const COLORS = { fixes: '#f59e0b', 'gated fixes': '#dc2626', truth: '#16a34a', features: '#9333ea', sightings: '#38bdf8', 'unused sightings': '#dc2626' };

/** @param {string} name */
function shortened(name) {
  return name.length > 24 ? `${name.slice(0, 23)}…` : name;
}

/** Robots on a plane, with x to the right and y up. It follows them until it is dragged or zoomed. */
export class PlaneMap {
  /** @type {Map<string, Marker>} */
  markers = new Map();
  /** Particles or cells, under the robots. @type {Patch[]} */
  patches = [];
  /** Readings of the position. @type {Fix[]} */
  fixes = [];
  /** @type {Point[]} */
  truth = [];
  /** @type {Surroundings} */
  surroundings = { features: [], sightings: [] };
  #canvas = element('canvas');
  #view = { x: 0, y: 0, scale: 0 }; // The centre, and pixels to a unit.
  #follows = true;
  #isDue = false;

  /** @param {((id: string) => void)} [onPick] */
  constructor(onPick) {
    this.#canvas.setAttribute('role', 'img');
    this.#canvas.setAttribute('aria-label', LABEL);
    const fit = () => {
      this.#follows = true;
      this.#view.scale = 0;
      this.redraw();
    };
    this.root = element('div', 'card map', this.#canvas, element('div', 'row',
      button('+', () => this.#zoom(1.5), 'Zoom in'), button('−', () => this.#zoom(1 / 1.5), 'Zoom out'), button('Fit', fit)));
    new ResizeObserver(() => this.redraw()).observe(this.root);
    this.#listen(onPick);
  }

  redraw() {
    if (this.#isDue) return;
    this.#isDue = true;
    requestAnimationFrame(() => {
      this.#isDue = false;
      this.#draw();
    });
  }

  /** @param {((id: string) => void)} [onPick] */
  #listen(onPick) {
    const canvas = this.#canvas;
    let dragged = 0;
    canvas.addEventListener('wheel', (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-event.deltaY / 400), event.offsetX - canvas.clientWidth / 2, canvas.clientHeight / 2 - event.offsetY);
    });
    canvas.addEventListener('pointerdown', (event) => {
      dragged = 0;
      canvas.setPointerCapture(event.pointerId);
    });
    canvas.addEventListener('pointermove', (event) => {
      if (!event.buttons) {
        canvas.title = this.#markerAt(event)?.id ?? '';
        canvas.style.cursor = canvas.title && onPick ? 'pointer' : '';
      } else if ((dragged += Math.hypot(event.movementX, event.movementY)) > 4) {
        this.#follows = false;
        this.#view.x -= event.movementX / this.#view.scale;
        this.#view.y += event.movementY / this.#view.scale;
        this.redraw();
      }
    });
    canvas.addEventListener('click', (event) => {
      const marker = this.#markerAt(event);
      if (marker && dragged <= 4) onPick?.(marker.id);
    });
  }

  /** About a point, in pixels from the centre. @param {number} factor */
  #zoom(factor, right = 0, up = 0) {
    const view = this.#view;
    this.#follows = false;
    view.x += (right / view.scale) * (1 - 1 / factor);
    view.y += (up / view.scale) * (1 - 1 / factor);
    view.scale = Math.min(view.scale * factor, 1e6);
    this.redraw();
  }

  /** @param {number} x @param {number} y @returns {Point} */
  #pixel(x, y) {
    const view = this.#view;
    return [this.#canvas.width / devicePixelRatio / 2 + (x - view.x) * view.scale,
      this.#canvas.height / devicePixelRatio / 2 - (y - view.y) * view.scale];
  }

  /** @param {MouseEvent} event */
  #markerAt(event) {
    let nearest;
    let least = 16;
    for (const marker of this.markers.values()) {
      const [x, y] = this.#pixel(marker.pose.x, marker.pose.y);
      const distance = Math.hypot(x - event.offsetX, y - event.offsetY);
      if (distance < least) [nearest, least] = [marker, distance];
    }
    return nearest;
  }

  /** It moves only when something leaves the view or much of that is empty. @param {number} width @param {number} height */
  #follow(width, height) {
    let [left, right, bottom, top] = [Infinity, -Infinity, Infinity, -Infinity];
    /** @param {number} x @param {number} y */
    const include = (x, y, reach = 0) => {
      left = Math.min(left, x - reach);
      right = Math.max(right, x + reach);
      bottom = Math.min(bottom, y - reach);
      top = Math.max(top, y + reach);
    };
    for (const { pose, trail } of this.markers.values()) {
      const { major } = ellipseOf(pose);
      include(pose.x, pose.y, this.markers.size === 1 && major < 1e9 ? major : 0);
      for (const [x, y] of trail) if (!Number.isNaN(x)) include(x, y);
    }
    for (const { x, y } of this.patches) include(x, y);
    for (const [x, y] of this.truth) include(x, y);
    for (const { pose } of this.surroundings.features) include(pose.x, pose.y);
    for (const [x, y, isGated] of this.fixes) if (!isGated) include(x, y);
    if (left > right) include(0, 0, 5);
    const scale = Math.min(width / Math.max(right - left, 0.1), height / Math.max(top - bottom, 0.1));
    const [x0, y0] = this.#pixel(left, top);
    const [x1, y1] = this.#pixel(right, bottom);
    const fits = Math.min(x0, y0, width - x1, height - y1) > 10;
    if (fits && this.#view.scale > scale / 2) return;
    this.#view = { x: (left + right) / 2, y: (bottom + top) / 2, scale: scale / 1.3 };
  }

  #draw() {
    const { clientWidth: width, clientHeight: height } = this.#canvas;
    const pen = this.#canvas.getContext('2d');
    if (!pen || width === 0) return;
    this.#canvas.width = width * devicePixelRatio;
    this.#canvas.height = height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = '11px system-ui, sans-serif';
    if (this.#follows) this.#follow(width, height);
    this.#drawGrid(pen, width, height);
    pen.fillStyle = '#9333ea';
    for (const patch of this.patches) {
      const [x, y] = this.#pixel(patch.x, patch.y);
      const [across, down] = [patch.width, patch.height].map((size) => Math.max(2.5, size * this.#view.scale));
      pen.globalAlpha = patch.strength;
      pen.fillRect(x - across / 2, y - down / 2, across, down);
    }
    this.#drawSurroundings(pen);
    this.#drawEvidence(pen);
    const visible = [...this.markers.values()].filter(({ pose }) => {
      const [x, y] = this.#pixel(pose.x, pose.y);
      return this.markers.size < MOST_LABELS || (x > -50 && x < width + 50 && y > -50 && y < height + 50);
    });
    const isCrowded = visible.length > MOST_LABELS;
    for (const marker of visible) this.#drawSpread(pen, marker, isCrowded);
    pen.globalAlpha = 1;
    for (const marker of visible) this.#drawRobot(pen, marker, isCrowded);
    const { features, sightings } = this.surroundings;
    const more = features.length + sightings.length > 0 ? `; ${features.length} features and ${sightings.length} sightings` : '';
    this.#canvas.setAttribute('aria-label', LABEL + more);
  }

  /** @param {CanvasRenderingContext2D} pen @param {number} width @param {number} height */
  #drawGrid(pen, width, height) {
    const view = this.#view;
    const decade = 10 ** Math.floor(Math.log10(70 / view.scale));
    const step = decade * ([2, 5].find((multiple) => multiple * decade * view.scale >= 70) ?? 10);
    /** @param {number} centre @param {number} pixels */
    const ticks = (centre, pixels) => Array.from({ length: Math.ceil(pixels / 70) + 1 },
      (_, i) => Number(((Math.ceil((centre - pixels / 2 / view.scale) / step) + i) * step).toPrecision(12)));
    for (const tick of ticks(view.x, width)) {
      const [x] = this.#pixel(tick, 0);
      pen.fillStyle = '#eef1f5';
      pen.fillRect(x, 0, 1, height);
      pen.fillStyle = '#5d6b7e';
      if (x > 40) pen.fillText(String(tick), x + 4, height - 6);
    }
    for (const tick of ticks(view.y, height)) {
      const [, y] = this.#pixel(0, tick);
      pen.fillStyle = '#eef1f5';
      pen.fillRect(0, y, width, 1);
      pen.fillStyle = '#5d6b7e';
      if (y > 16) pen.fillText(String(tick), 6, y - 4);
    }
  }

  /** Who sees whom, and the features. A line has a dot near what was seen. @param {CanvasRenderingContext2D} pen */
  #drawSurroundings(pen) {
    const { features, sightings } = this.surroundings;
    pen.globalAlpha = 0.8;
    pen.lineWidth = 1;
    for (const { observer, seen, applied } of sightings) {
      const from = this.markers.get(observer)?.pose;
      const to = typeof seen === 'string' ? this.markers.get(seen)?.pose : seen;
      if (!from || !to) continue;
      pen.strokeStyle = pen.fillStyle = applied ? COLORS.sightings : COLORS['unused sightings'];
      pen.beginPath();
      for (const { x, y } of [from, to]) pen.lineTo(...this.#pixel(x, y));
      pen.stroke();
      pen.beginPath();
      pen.arc(...this.#pixel(0.15 * from.x + 0.85 * to.x, 0.15 * from.y + 0.85 * to.y), 2.5, 0, 2 * Math.PI);
      pen.fill();
    }
    for (const { key, pose } of features) {
      this.#drawSpread(pen, { id: key, pose, trail: [], color: COLORS.features }, false);
      const [x, y] = this.#pixel(pose.x, pose.y);
      pen.globalAlpha = 1;
      pen.fillRect(x - 2, y - 2, 4, 4);
      if (features.length <= MOST_LABELS) pen.fillText(shortened(key), x + 7, y + 13);
    }
  }

  /** The fixes and the truth, and the key to all but the robots. @param {CanvasRenderingContext2D} pen */
  #drawEvidence(pen) {
    pen.globalAlpha = 0.6;
    for (const [x, y, isGated] of this.fixes) {
      const [across, down] = this.#pixel(x, y);
      pen.fillStyle = isGated ? COLORS['gated fixes'] : COLORS.fixes;
      pen.fillRect(across - 1.5, down - 1.5, 3, 3);
    }
    pen.globalAlpha = 1;
    pen.strokeStyle = COLORS.truth;
    pen.lineWidth = 1.5;
    pen.beginPath();
    for (const [x, y] of this.truth) pen.lineTo(...this.#pixel(x, y));
    pen.stroke();
    const { features, sightings } = this.surroundings;
    const isShown = [this.fixes.length > 0, this.fixes.some((fix) => fix[2]), this.truth.length > 0,
      features.length > 0, sightings.length > 0, sightings.some(({ applied }) => !applied)];
    Object.entries(COLORS).filter((_, i) => isShown[i]).forEach(([name, color], row) => {
      pen.fillStyle = color;
      pen.fillRect(56, 12 + 16 * row, 8, 8);
      pen.fillStyle = '#182230';
      pen.fillText(name, 69, 20 + 16 * row);
    });
  }

  /** Its trail and its ellipse. @param {CanvasRenderingContext2D} pen @param {Marker} marker @param {boolean} isCrowded */
  #drawSpread(pen, { pose, trail, color }, isCrowded) {
    pen.strokeStyle = pen.fillStyle = color;
    pen.lineWidth = isCrowded ? 1 : 1.5;
    pen.globalAlpha = isCrowded ? 0.25 : this.markers.size > 1 ? 0.5 : 0.8;
    pen.beginPath();
    // NaN breaks the line.
    let isBroken = true;
    for (const [x, y] of trail) {
      pen[isBroken ? 'moveTo' : 'lineTo'](...this.#pixel(x, y));
      isBroken = Number.isNaN(x);
    }
    pen.stroke();
    const { major, minor, tilt } = ellipseOf(pose);
    const { scale } = this.#view;
    if (!(major * scale > 2 && major * scale < 1e4)) return;
    pen.beginPath();
    pen.ellipse(...this.#pixel(pose.x, pose.y), major * scale, minor * scale, -tilt, 0, 2 * Math.PI);
    pen.lineWidth = 1;
    if (!isCrowded) pen.stroke();
    pen.globalAlpha = major * scale > 200 ? 0.04 : 0.14;
    pen.fill();
  }

  /** @param {CanvasRenderingContext2D} pen @param {Marker} marker @param {boolean} isCrowded */
  #drawRobot(pen, { id, pose, color }, isCrowded) {
    const [x, y] = this.#pixel(pose.x, pose.y);
    const size = isCrowded ? 5 : 8;
    pen.fillStyle = color;
    pen.beginPath();
    if (pose.heading === undefined || Number.isNaN(pose.heading)) {
      pen.arc(x, y, size / 2, 0, 2 * Math.PI);
    } else {
      for (const [turn, reach] of [[0, 1], [2.4, 0.9], [Math.PI, 0.3], [-2.4, 0.9]]) {
        pen.lineTo(x + size * reach * Math.cos(pose.heading + turn), y - size * reach * Math.sin(pose.heading + turn));
      }
    }
    pen.fill();
    pen.fillStyle = '#182230';
    if (!isCrowded && this.markers.size > 1) pen.fillText(shortened(id), x + 11, y - 7);
  }
}
