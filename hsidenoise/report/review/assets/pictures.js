// Paints the panels. An area is the rows and columns on show, each as {start, step, count}.

const HUGE = 1e12; // written with an exponent, as fills are

function numberText(value, digits = 4) {
  const size = Math.abs(value);
  if (size < 1e-250) return "0"; // the logarithm of a standard error stops short of it
  if (size >= HUGE || size < 1e-4) return value.toExponential(digits - 1).replace(/\.?0+e/, "e");
  return String(size >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

function paletteOf(ramp) {
  return Array.from({ length: 256 }, (_, level) => {
    const place = (level / 255) * (ramp.length - 1);
    const below = Math.min(Math.floor(place), ramp.length - 2);
    return ramp[below].map((low, channel) => low + (place - below) * (ramp[below + 1][channel] - low));
  });
}

// `bands` are one, or red, green and blue. `valueAt` takes a band and a pixel of the part.
function paint(canvas, { part, area, bands, layer, valueAt, ramp, missing }) {
  const [width, height] = [area.columns.count, area.rows.count];
  const image = new ImageData(width, height);
  const palette = paletteOf(ramp);
  const ends = bands.map((band) => layer.stretch(band));
  const first = part.find(area.rows.start, area.columns.start);
  const levels = bands.map(() => 0);
  for (let row = 0, at = 0; row < height; row++) {
    for (let column = 0; column < width; column++, at += 4) {
      const pixel = first + row * part.columns.count + column;
      for (let i = 0; i < bands.length; i++) {
        const value = valueAt(bands[i], pixel);
        const [low, high] = ends[i];
        const share = high > low ? (value - low) / (high - low) : 0.5 + Math.sign(value - low) / 2;
        levels[i] = Math.round(255 * Math.min(Math.max(share, 0), 1));
      }
      let colour = bands.length > 1 ? levels : palette[levels[0]];
      if (levels.some(Number.isNaN)) colour = missing;
      image.data[at] = colour[0];
      image.data[at + 1] = colour[1];
      image.data[at + 2] = colour[2];
      image.data[at + 3] = 255;
    }
  }
  Object.assign(canvas, { width, height });
  canvas.getContext("2d").putImageData(image, 0, 0);
}

function span(text, properties = {}) {
  return Object.assign(document.createElement("span"), { textContent: text }, properties);
}

function drawLegend(element, ramp, labels) {
  const stops = ramp.map((colour) => `rgb(${colour})`);
  element.style.setProperty("--ramp", stops.length ? `linear-gradient(to right, ${stops})` : "none");
  element.replaceChildren(...labels.map((text) => span(text)));
}

// How far along a side of an area a row or column lies, from 0 to 1, and the reverse.
function shareOf(side, line) {
  return (line - side.start) / (side.step * side.count);
}

function lineAt(side, share) {
  const length = side.step * side.count;
  return side.start + Math.min(Math.max(Math.floor(share * length), 0), length - 1);
}

function placeMarker(marker, area, row, column) {
  const [top, left] = [shareOf(area.rows, row + 0.5), shareOf(area.columns, column + 0.5)];
  marker.hidden = Math.min(top, left) < 0 || Math.max(top, left) > 1;
  Object.assign(marker.style, { top: `${100 * top}%`, left: `${100 * left}%` });
}

function placeOutline(outline, area, { rows, columns }) {
  Object.assign(outline.style, {
    top: `${100 * shareOf(area.rows, rows.start)}%`,
    left: `${100 * shareOf(area.columns, columns.start)}%`,
    height: `${(100 * rows.count) / (area.rows.step * area.rows.count)}%`,
    width: `${(100 * columns.count) / (area.columns.step * area.columns.count)}%`,
  });
}
