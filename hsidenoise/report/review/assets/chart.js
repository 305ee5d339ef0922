// Draws one pixel's spectra. Every series has a value for each band of the page, or NaN.

const MARGIN = { top: 8, right: 18, bottom: 36, left: 58 };
const GAP_SPACINGS = 8; // a line breaks where the bands are this much further apart than usual

function svgElement(name, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", name);
  for (const [key, value] of Object.entries(attributes)) element.setAttribute(key, value);
  element.append(...children);
  return element;
}

function median(values) {
  const sorted = values.filter(Number.isFinite).sort((a, b) => a - b);
  return sorted[sorted.length >> 1];
}

function padded(values) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [0, 1];
  const [low, high] = [Math.min(...known), Math.max(...known)];
  const pad = 0.03 * (high - low) || 0.01 * Math.abs(high) || 1;
  return [low - pad, high + pad];
}

function ticks([low, high], most) {
  const unit = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = unit * [1, 2, 5, 10].find((factor) => (high - low) / (unit * factor) <= most);
  const all = Array.from({ length: most + 1 }, (_, i) => (Math.ceil(low / step) + i) * step);
  return all.filter((tick) => tick <= high);
}

class Chart {
  constructor(svg, places, axis) {
    Object.assign(this, { svg, places, axis, xRange: padded(places) });
    this.order = places.map((_, band) => band).sort((a, b) => places[a] - places[b]);
    this.widestGap = GAP_SPACINGS * median(this.order.map((band, i) => places[band] - places[this.order[i - 1]]));
  }

  x(place) {
    const [low, high] = this.xRange;
    return MARGIN.left + ((place - low) / (high - low)) * (this.svg.clientWidth - MARGIN.left - MARGIN.right);
  }

  bandAt(clientX) {
    const at = clientX - this.svg.getBoundingClientRect().left;
    const distances = this.places.map((place) => Math.abs(this.x(place) - at));
    return distances.indexOf(Math.min(...distances));
  }

  // Unbroken runs of bands that have a value.
  runs(values) {
    const runs = [];
    this.order.forEach((band, i) => {
      if (Number.isNaN(values[band])) return;
      const last = runs.at(-1)?.at(-1);
      const isNext = i > 0 && last === this.order[i - 1];
      if (isNext && !(this.places[band] - this.places[last] > this.widestGap)) runs.at(-1).push(band);
      else runs.push([band]);
    });
    return runs;
  }

  // `lines` are by class name. Values outside `range` are drawn at its edge.
  draw({ lines, lower, upper, range, cursor }) {
    const [low, high] = range;
    const [right, bottom] = [this.svg.clientWidth - MARGIN.right, this.svg.clientHeight - MARGIN.bottom];
    const y = (value) => bottom - Math.min(Math.max((value - low) / (high - low), 0), 1) * (bottom - MARGIN.top);
    const points = (run, values) =>
      run.map((band) => `${this.x(this.places[band]).toFixed(1)},${y(values[band]).toFixed(1)}`).join(" ");
    const path = (name, d) => svgElement("path", { class: name, d });
    const label = (text, x, y, anchor) => svgElement("text", { x, y, "text-anchor": anchor }, text);
    const upright = (name, place) => path(name, `M${this.x(place)},${MARGIN.top}V${bottom}`);

    const shapes = [label(this.axis, (MARGIN.left + right) / 2, bottom + 32, "middle")];
    for (const tick of ticks(range, 6)) {
      shapes.push(path("rule", `M${MARGIN.left},${y(tick)}H${right}`));
      shapes.push(label(numberText(tick, 6), MARGIN.left - 5, y(tick) + 4, "end"));
    }
    for (const tick of ticks(this.xRange, 6).filter((each) => this.axis !== "band" || Number.isInteger(each))) {
      shapes.push(upright("rule", tick), label(numberText(tick, 6), this.x(tick), bottom + 15, "middle"));
    }
    const ribbons = this.runs(upper).map((run) => `M${points(run, upper)} ${points([...run].reverse(), lower)}Z`);
    shapes.push(path("interval", ribbons.join("")), upright("cursor", this.places[cursor]));
    for (const [name, values] of Object.entries(lines)) {
      // "h0" makes a dot of a band that stands alone.
      shapes.push(path(name, this.runs(values).map((run) => `M${points(run, values)}h0`).join("")));
    }
    this.svg.replaceChildren(...shapes);
  }
}
