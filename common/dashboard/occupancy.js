// A model's occupancy grid, as a picture.

// Free, occupied and unknown. Tiles show through the free cells.
const CELL_COLORS = [[255, 255, 255, 200], [30, 41, 59, 255], [148, 163, 184, 70]];

/** Bottom row first. @param {Grid} grid @returns {Promise<[number, number, Uint8Array]>} */
async function cellsOf({ rows, width, height, cells }) {
  if (rows.length > 0) return [rows[0].length, rows.length, Uint8Array.from(rows.toReversed().join(''), (cell) => '.#?'.indexOf(cell))];
  const packed = new Blob([Uint8Array.from(atob(cells), (byte) => byte.charCodeAt(0))]);
  const unpacked = await new Response(packed.stream().pipeThrough(new DecompressionStream('deflate'))).arrayBuffer();
  return [width, height, new Uint8Array(unpacked)];
}

/** @param {Grid} grid @returns {Promise<Floor>} */
export async function floorOf(grid) {
  const [width, height, cells] = await cellsOf(grid);
  const image = new ImageData(width, height);
  let [left, right, bottom, top] = [width, 0, height, 0];
  cells.forEach((cell, i) => {
    image.data.set(CELL_COLORS[cell] ?? CELL_COLORS[2], 4 * i);
    if (cell > 1) return;
    const [column, row] = [i % width, Math.floor(i / width)];
    left = Math.min(left, column);
    right = Math.max(right, column + 1);
    bottom = Math.min(bottom, row);
    top = Math.max(top, row + 1);
  });
  const [along, across] = [Math.cos(grid.origin_yaw) * grid.resolution, Math.sin(grid.origin_yaw) * grid.resolution];
  /** @type {Floor['pointOf']} */
  const pointOf = (column, row) => [grid.origin_x + along * column - across * row, grid.origin_y + across * column + along * row];
  const corners = [pointOf(left, bottom), pointOf(right, bottom), pointOf(left, top), pointOf(right, top)];
  return { picture: await createImageBitmap(image), pointOf, corners };
}
