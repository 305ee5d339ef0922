// Reads back what packing.py wrote, whose docstring gives the format.

const HEADER_FIELDS = 5;

async function inflate(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = binary.charCodeAt(i);
  const stream = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

// One of a part's result, removed and error. Bands and pixels are numbered within the part.
class Layer {
  static MISSING = -(2 ** 31);

  constructor(buffer, bands, pixels, linearCodes) {
    const size = bands * pixels;
    const planes = new Uint8Array(buffer, 8 * HEADER_FIELDS * bands);
    this.header = new Float64Array(buffer.slice(0, planes.byteOffset));
    this.codes = new Int32Array(size);
    this.pixels = pixels;
    this.linearCodes = linearCodes;
    const previous = new Int32Array(pixels);
    for (let band = 0, at = 0; band < bands; band++) {
      const gain = this.header[HEADER_FIELDS * band + 2];
      for (let pixel = 0; pixel < pixels; pixel++, at++) {
        const word =
          planes[at] | (planes[size + at] << 8) | (planes[2 * size + at] << 16) | (planes[3 * size + at] << 24);
        const change = word & 1 ? word >>> 1 : -(word >>> 1);
        previous[pixel] = word ? change + Math.floor(gain * previous[pixel] + 0.5) : 0;
        this.codes[at] = word ? previous[pixel] : Layer.MISSING;
      }
    }
  }

  step(band) {
    return this.header[HEADER_FIELDS * band + 1];
  }

  stretch(band) {
    return [this.header[HEADER_FIELDS * band + 3], this.header[HEADER_FIELDS * band + 4]];
  }

  value(band, pixel) {
    const code = this.codes[band * this.pixels + pixel];
    if (code === Layer.MISSING) return NaN;
    const offset = Math.min(Math.max(code, -this.linearCodes), this.linearCodes) * this.spacing(band, code);
    return this.header[HEADER_FIELDS * band] + offset;
  }

  // The most by which `value` can differ from the cube's.
  rounding(band, pixel) {
    return this.spacing(band, this.codes[band * this.pixels + pixel]) / 2;
  }

  // Between the values of this code and the next.
  spacing(band, code) {
    const excess = Math.abs(code) / this.linearCodes - 1;
    return excess > 0 ? Math.exp(excess + Math.log(this.step(band))) : this.step(band);
  }
}

// The overview, the crop or the spectra. Rows and columns are the scene's, counted from 0.
class Part {
  static async unpack(packed, linearCodes) {
    const part = Object.assign(new Part(), packed);
    for (const name of ["result", "removed", "error"]) {
      if (packed[name]) {
        part[name] = new Layer(await inflate(packed[name]), packed.bands.length, packed.count, linearCodes);
      }
    }
    return part;
  }

  before(band, pixel) {
    return this.result.value(band, pixel) + this.removed.value(band, pixel);
  }

  standardError(band, pixel) {
    return this.error ? 2 ** this.error.value(band, pixel) : NaN;
  }

  // The number of a pixel in a grid, or -1.
  find(row, column) {
    const down = (row - this.rows.start) / this.rows.step;
    const across = (column - this.columns.start) / this.columns.step;
    const holds = (at, side) => Number.isInteger(at) && at >= 0 && at < side.count;
    return holds(down, this.rows) && holds(across, this.columns) ? down * this.columns.count + across : -1;
  }
}
