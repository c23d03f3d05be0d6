// Latitude and longitude on WGS 84, and metres east and north of an origin.

const AXIS = 6378137;
const ECCENTRICITY_SQUARED = 0.00669437999014;
const DEGREE = Math.PI / 180;

/** From a latitude to the polar axis, along its vertical. @param {number} latitude In radians. */
function normalAt(latitude) {
  return AXIS / Math.sqrt(1 - ECCENTRICITY_SQUARED * Math.sin(latitude) ** 2);
}

/** From the Earth's centre, in axes whose x lies on the meridian. @param {Place} place @param {number} meridian */
function centredOf({ latitude, longitude, height }, meridian) {
  const [north, east] = [latitude * DEGREE, (longitude - meridian) * DEGREE];
  const normal = normalAt(north);
  const across = (normal + height) * Math.cos(north);
  return [across * Math.cos(east), across * Math.sin(east), (normal * (1 - ECCENTRICITY_SQUARED) + height) * Math.sin(north)];
}

/** @param {Place} origin @param {Place} place @returns {[number, number, number]} East, north and up. */
export function toLocal(origin, place) {
  const start = centredOf(origin, origin.longitude);
  const [x, y, z] = centredOf(place, origin.longitude).map((part, i) => part - start[i]);
  const [sine, cosine] = [Math.sin(origin.latitude * DEGREE), Math.cos(origin.latitude * DEGREE)];
  return [y, cosine * z - sine * x, cosine * x + sine * z];
}

/**
 * The longitude is not wrapped, so a track stays whole across 180°.
 * @param {Place} origin @param {number} east @param {number} north
 * @param {number} up By default that of the ground, which falls away from the origin's plane.
 * @returns {Place}
 */
export function toPlace(origin, east, north, up = -(east * east + north * north) / (2 * AXIS)) {
  const [x0, , z0] = centredOf(origin, origin.longitude);
  const [sine, cosine] = [Math.sin(origin.latitude * DEGREE), Math.cos(origin.latitude * DEGREE)];
  const [x, z] = [x0 + cosine * up - sine * north, z0 + sine * up + cosine * north];
  const across = Math.hypot(x, east);
  let latitude = Math.atan2(z, across * (1 - ECCENTRICITY_SQUARED));
  for (let round = 0; round < 2; ++round) {
    latitude = Math.atan2(z + ECCENTRICITY_SQUARED * normalAt(latitude) * Math.sin(latitude), across);
  }
  const height = across * Math.cos(latitude) + z * Math.sin(latitude) - AXIS * AXIS / normalAt(latitude);
  return { latitude: latitude / DEGREE, longitude: origin.longitude + Math.atan2(east, x) / DEGREE, height };
}

/** The origin from which a place is at these coordinates. @param {Place} place @param {number} east @param {number} north @param {number} [up] */
export function originBehind(place, east, north, up) {
  const origin = { ...place };
  for (let round = 0; round < 6; ++round) {
    const reached = toPlace(origin, east, north, up);
    for (const part of /** @type {const} */ (['latitude', 'longitude', 'height'])) origin[part] += place[part] - reached[part];
  }
  return Number.isFinite(origin.latitude + origin.longitude) ? origin : undefined;
}

/** Mercator's map stops short of the poles. @param {Place | undefined} origin */
export function isMappable(origin) {
  return origin !== undefined && Math.abs(origin.latitude) < 85;
}

/** @param {number} degrees @param {'NS' | 'EW'} sides @param {number} digits */
export function degreesText(degrees, sides, digits) {
  const wrapped = degrees - 360 * Math.round(degrees / 360);
  return `${Math.abs(wrapped).toFixed(digits)}° ${sides[wrapped < 0 ? 1 : 0]}`;
}

/** To about 10 cm. @param {Place} place */
export function placeText({ latitude, longitude }) {
  return `${degreesText(latitude, 'NS', 6)}, ${degreesText(longitude, 'EW', 6)}`;
}
