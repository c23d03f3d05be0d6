/** Writes a map's texts so that none covers another, or a robot. */
export class Labels {
  /** @type {Box[]} */
  #taken = [];
  #pen;
  #size;

  /** @param {CanvasRenderingContext2D} pen @param {Point} size */
  constructor(pen, size) {
    this.#pen = pen;
    this.#size = size;
  }

  /** @param {Box} box */
  reserve(box) {
    this.#taken.push(box);
  }

  /**
   * Writes it at the first of the places that is free, or else not at all.
   * @param {string} text @param {string} color @param {(width: number) => Point[]} places Each is the left of a baseline.
   */
  write(text, color, places) {
    const pen = this.#pen;
    const { width } = pen.measureText(text);
    const place = places(width).find(([x, y]) => this.#isFree([x - 2, y - 11, x + width + 2, y + 3]));
    if (!place) return;
    const [x, y] = place;
    this.reserve([x - 2, y - 11, x + width + 2, y + 3]);
    Object.assign(pen, { globalAlpha: 1, lineWidth: 3, lineJoin: 'round', strokeStyle: '#ffffffd0', fillStyle: color });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }

  /** @param {string} text @param {string} color @param {Point} point @param {number} gap */
  writeBeside(text, color, [x, y], gap) {
    this.write(text, color, (width) => [[x + gap, y - 4], [x + gap, y + 12], [x - gap - width, y - 4], [x - gap - width, y + 12],
      [x - width / 2, y - gap - 2], [x - width / 2, y + gap + 10]]);
  }

  /** @param {Box} box */
  #isFree([left, top, right, bottom]) {
    return left >= 0 && top >= 0 && right <= this.#size[0] && bottom <= this.#size[1] &&
      !this.#taken.some((box) => left < box[2] && right > box[0] && top < box[3] && bottom > box[1]);
  }
}
