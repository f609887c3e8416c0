// Small pictures of shapes, drawn with a depth buffer. A browser allows only a few WebGL views, and a sheet has many.

const rgbOf = (colour) => colour.match(/\w\w/g).map((digits) => parseInt(digits, 16));
// Turns are matrices that multiply a point on its right.
const NO_TURN = [[1, 0, 0], [0, 1, 0], [0, 0, 1]];
const turnAfter = (first, second) => first.map((row) => second.map((_, column) => row.reduce((sum, value, at) => sum + value * second[at][column], 0)));
const aboutY = (angle) => [[Math.cos(angle), 0, -Math.sin(angle)], [0, 1, 0], [Math.sin(angle), 0, Math.cos(angle)]];
const aboutX = (angle) => [[1, 0, 0], [0, Math.cos(angle), Math.sin(angle)], [0, -Math.sin(angle), Math.cos(angle)]];

// A square of `side` pixels that shows a ball of `radius` about the origin, after a `turn`.
class Painter {
  constructor(side, radius, turn) {
    Object.assign(this, { side, turn, zoom: (0.49 * side) / radius });
    this.image = new ImageData(side, side);
    this.image.data.fill(255);
    this.depths = new Float32Array(side * side).fill(-Infinity);
  }

  // In pixels, of which the rows run downwards.
  project(points) {
    return [1, -1, 1].map((sign, axis) => {
      const own = new Float32Array(points[0].length).fill(this.side / 2);
      points.forEach((values, index) => {
        const weight = sign * this.zoom * (this.turn[index][axis] ?? 0);
        for (let row = 0; row < own.length; row++) own[row] += weight * values[row];
      });
      return own;
    });
  }

  put(x, y, depth, colour, light) {
    const at = y * this.side + x;
    if (x < 0 || x >= this.side || !(depth >= this.depths[at])) return;
    this.depths[at] = depth;
    for (let channel = 0; channel < 3; channel++) this.image.data[4 * at + channel] = light * colour[channel];
  }

  disc(x, y, depth, colour, size) {
    for (let row = Math.ceil(y - size); row <= y + size; row++) {
      const half = Math.sqrt(size ** 2 - (row - y) ** 2);
      for (let column = Math.ceil(x - half); column <= x + half; column++) this.put(column, row, depth + size, colour, 1);
    }
  }

  // `paint` has red, green and blue for each point, and `links` the rows that are joined to the next.
  dots(points, paint, share, links = []) {
    const [x, y, z] = this.project(points);
    const size = Math.max(0.75, share * this.side);
    x.forEach((_, row) => this.disc(x[row], y[row], z[row], paint[row], size));
    for (const row of links) {
      const [across, down] = [x[row + 1] - x[row], y[row + 1] - y[row]];
      const step = size / Math.hypot(across, down);
      for (let along = step; along < 1; along += step) this.disc(x[row] + along * across, y[row] + along * down, z[row], paint[row], size);
    }
  }

  // A pixel has the paint of its nearest corner. The light is beside the viewer, and falls on either side.
  surface(points, [first, second, third], paint) {
    const [x, y, z] = this.project(points);
    for (let face = 0; face < first.length; face++) {
      const a = first[face], b = second[face], c = third[face];
      const ux = x[b] - x[a], uy = y[b] - y[a], uz = z[b] - z[a], vx = x[c] - x[a], vy = y[c] - y[a], vz = z[c] - z[a];
      const nx = uy * vz - uz * vy, ny = uz * vx - ux * vz, nz = ux * vy - uy * vx;
      const light = 0.45 + (0.6 * Math.abs(0.87 * nz - 0.3 * nx - 0.4 * ny)) / Math.sqrt(nx * nx + ny * ny + nz * nz);
      const left = Math.ceil(Math.max(0, Math.min(x[a], x[b], x[c]))), right = Math.min(this.side, Math.max(x[a], x[b], x[c]));
      const top = Math.ceil(Math.max(0, Math.min(y[a], y[b], y[c]))), bottom = Math.min(this.side, Math.max(y[a], y[b], y[c]));
      for (let row = top; row <= bottom; row++) {
        for (let column = left; column <= right; column++) {
          const u = ((column - x[a]) * vy - (row - y[a]) * vx) / nz, v = ((row - y[a]) * ux - (column - x[a]) * uy) / nz, w = 1 - u - v;
          if (u >= -1e-6 && v >= -1e-6 && w >= -1e-6) this.put(column, row, z[a] + u * uz + v * vz, paint[w > u && w > v ? a : u > v ? b : c], light);
        }
      }
    }
  }
}
