// What the numbers of one model's estimates and readings mean.

import { originBehind, toLocal, toPlace } from './geodesy.js';
import { anglesOf, poseReader, positionOf } from './pose.js';

export const ANGLES = ['roll', 'pitch', 'yaw'];
const MOST_OUTPUTS = 16; // A sensor with more, such as a scanner, gets only its NIS.
const GEODETIC_AXES = ['GEODETIC_LONGITUDE', 'GEODETIC_LATITUDE', 'GEODETIC_HEIGHT'];

/** The state that a component, such as position.x, comes from. @param {Model | undefined} model @param {string} name */
export function specOf(model, name) {
  return model?.states.find((state) => state.name === name || name.startsWith(`${state.name}.`));
}

/** @param {{size?: number, quaternion: boolean}} spec */
function suffixesOf({ size, quaternion }) {
  return quaternion ? ['.w', '.x', '.y', '.z'] : size ? ['.x', '.y', '.z'].slice(0, size) : [''];
}

/**
 * A quaternion's stddevs are of turns about the world's axes. These take those as independent.
 * @param {Estimate} estimate @param {number} first The place of w.
 */
function anglesWithStddevs({ mean, stddev }, first) {
  const [roll, pitch, yaw] = anglesOf(mean.slice(first, first + 4).map(Number));
  const [x, y, z] = stddev.slice(first + 1, first + 4).map(Number);
  const ahead = Math.hypot(Math.cos(yaw) * x, Math.sin(yaw) * y);
  return [[roll, ahead / Math.cos(pitch)], [pitch, Math.hypot(Math.sin(yaw) * x, Math.cos(yaw) * y)],
    [yaw, Math.hypot(z, Math.tan(pitch) * ahead)]];
}

export class Layout {
  /** The position, the derived quantities, and then the other states that are not quaternions. @type {Map<string, Quantity>} */
  quantities = new Map();
  /** The place of each one's w. @type {Map<string, number>} */
  quaternions = new Map();
  /** Each sensor's outputs, by component. @type {Map<string, Channel[]>} */
  sensors = new Map();
  #states;
  #model;
  /** The places of east, north and up, or -1. */
  #geodetic;

  /** @param {string[]} states @param {Spec} spec */
  constructor(states, { model, parameters }) {
    this.#states = states;
    this.#model = model;
    this.#geodetic = GEODETIC_AXES.map((axis) => states.findIndex((name) => specOf(model, name)?.geodetic === axis));
    const position = this.#geodetic[0] >= 0 ? this.#geodetic.slice(0, 2) : positionOf(states);
    /** The names of x and y, if there is a position. */
    this.position = position?.map((i) => states[i]);
    this.readPose = poseReader(states, position);
    this.#addQuantities();
    this.unit = this.#geodetic[0] >= 0 ? 'm' : this.quantities.get(this.position?.[0] ?? '')?.unit ?? '';
    const isNed = Boolean(parameters.ned ?? model?.parameters.find(({ name }) => name === 'ned')?.value);
    for (const sensor of model?.sensors ?? []) this.sensors.set(sensor.name, this.#channelsOf(sensor, isNed));
  }

  get hasAttitude() {
    return ANGLES.slice(0, 2).every((name) => this.quantities.has(name));
  }

  /** Whether a state calibrates a sensor, or is a copy that the filter added. @param {string} name */
  isMinor(name) {
    return specOf(this.#model, name)?.calibration ?? true;
  }

  /** The model's origin, or the one that an estimate's place implies. @param {Estimate | undefined} estimate */
  originOf(estimate) {
    if (this.#model?.origin || !estimate?.place) return this.#model?.origin;
    const [east, north, up] = this.#geodetic.map((i) => (i < 0 ? undefined : Number(estimate.mean[i])));
    return originBehind(estimate.place, east ?? NaN, north ?? NaN, up);
  }

  /**
   * Where on the Earth an estimate is. The session's origin says nothing of one from before it had that.
   * @param {Estimate} estimate @param {Place | undefined} origin
   */
  placeOf(estimate, origin) {
    if (this.#geodetic[0] >= 0) return estimate.place;
    const isTied = this.#model?.origin || [...this.sensors.values()].flat().some(({ geodeticAxis }) => geodeticAxis >= 0);
    const pose = this.readPose?.(estimate);
    return isTied && origin && pose ? toPlace(origin, pose.x, pose.y) : undefined;
  }

  /** Roll, pitch and yaw as the model reports them. @param {Estimate} estimate */
  reportedAngles(estimate) {
    return ANGLES.map((name) => this.quantities.get(name)?.read(estimate)[0] ?? 0);
  }

  /** The same in the states' own axes, of which z is up. @param {Estimate} estimate */
  angles(estimate) {
    const [first] = this.quaternions.values();
    return first === undefined ? this.reportedAngles(estimate) : anglesOf(estimate.mean.slice(first, first + 4).map(Number));
  }

  /** A reading's values, with degrees turned into the local frame's metres. @param {Reading} reading @param {Place | undefined} origin */
  localValues({ sensor, values }, origin) {
    const channels = this.sensors.get(sensor) ?? [];
    const [longitude, latitude, height] = [0, 1, 2].map((axis) => values[channels.findIndex((one) => one.geodeticAxis === axis)]);
    if (latitude === undefined) return values;
    // Receivers send 0° N, 0° E while they have no fix.
    const local = origin && (latitude !== 0 || longitude !== 0)
      ? toLocal(origin, { latitude, longitude, height: Number.isFinite(height) ? height : origin.height }) : [];
    return values.map((value, i) => {
      const axis = channels[i]?.geodeticAxis ?? -1;
      return axis < 0 || Number.isNaN(value) ? value : local[axis] ?? NaN;
    });
  }

  #addQuantities() {
    const model = this.#model;
    for (const name of this.position ?? []) this.#addState(name);
    model?.derived.forEach(({ name, unit }, i) => this.quantities.set(name, {
      unit, isAngle: ANGLES.includes(name) && unit === 'rad',
      read: ({ derived }) => [Number(derived[i]?.value), Number(derived[i]?.stddev)],
    }));
    this.#states.forEach((name, i) => {
      if (name.endsWith('.w')) this.quaternions.set(name.slice(0, -2), i);
    });
    const [first] = this.quaternions.values();
    ANGLES.forEach((name, axis) => {
      if (first === undefined || this.quantities.has(name) || this.#states.includes(name)) return;
      this.quantities.set(name, { unit: 'rad', isAngle: true, read: (estimate) => anglesWithStddevs(estimate, first)[axis] });
    });
    for (const name of this.#states) if (!this.quaternions.has(name.split('.')[0])) this.#addState(name);
  }

  /** @param {string} name */
  #addState(name) {
    const i = this.#states.indexOf(name);
    const spec = specOf(this.#model, name);
    this.quantities.set(name, {
      unit: this.#geodetic.includes(i) ? 'm' : spec?.unit ?? '', isAngle: spec?.angle, isMinor: this.isMinor(name),
      read: ({ mean, stddev }) => [Number(mean[i]), Number(stddev[i])],
    });
  }

  /** @param {Sensor} sensor @param {boolean} isNed Whether positions come as north, east and down. */
  #channelsOf(sensor, isNed) {
    /** @type {Channel[]} */
    const channels = sensor.outputs.flatMap((output) => suffixesOf(output).map((suffix) => {
      const geodeticAxis = GEODETIC_AXES.indexOf(output.geodetic);
      const value = output.value.trim();
      const measured = geodeticAxis >= 0 ? this.#states[this.#geodetic[geodeticAxis]] ?? this.position?.[geodeticAxis]
        : this.#model?.derived.find((one) => one.value === value)?.name ?? value + suffix;
      return {
        name: output.name + suffix, geodeticAxis, isAngle: output.angle, isQuaternion: output.quaternion,
        unit: geodeticAxis >= 0 ? 'm' : output.quaternion ? 'rad' : output.unit, isConstant: output.constant !== undefined,
        quantity: measured && this.quantities.has(measured) ? measured : undefined,
      };
    }));
    if (sensor.scan || channels.length > MOST_OUTPUTS) return [];
    sensor.observation?.rows.forEach(({ values }, i) => {
      const isOneState = values.includes(1) && values.filter(Boolean).length === 1 && !sensor.feedthrough;
      if (isOneState && channels[i]) channels[i].quantity = this.#states[values.indexOf(1)];
    });
    // A fix of an antenna or a marker is near enough to the position to be drawn over it.
    const isOfTarget = sensor.peer || sensor.feature || sensor.arguments.length > 0;
    const fix = isOfTarget ? undefined : positionOf(channels.map(({ name }) => name));
    fix?.forEach((i, axis) => { channels[i].quantity ??= this.position?.[isNed ? 1 - axis : axis]; });
    return channels;
  }
}
