// A drawing of the network, on which lines and labels are laid and cleared again.
'use strict';

class NetworkMap {
  /**
   * @param {Network} network
   * @param {Point[]} points
   */
  constructor(network, points) {
    this.network = network;
    this.points = points;
    /** Lines and dots shrink in a crowd. */
    this.size = Math.max(0.3, Math.min(1, Math.sqrt(45 / points.length)));
    /** How far each link bows out, to part it from a parallel one or from a router that it only passes. */
    this.bows = this.chooseBows();
    this.backdrop = svg('g');
    this.overlay = svg('g', {class: 'overlay'});
    this.badges = svg('g', {class: 'overlay'});
    this.links = network.links.map((_, link) => this.drawLink(link));
    this.routers = network.routers.map((_, router) => this.drawRouter(router));
    this.sides = network.routers.map((_, router) => this.clearSide(router));
    this.element = svg('svg', {class: 'map', viewBox: `0 0 ${FRAME.width} ${FRAME.height}`, style: `--size: ${this.size}`},
      [this.backdrop, svg('g', {}, this.links), this.overlay, svg('g', {}, this.routers), this.badges]);
    this.clear();
  }

  /** @param {number[]} ends */
  passesRouter(ends) {
    const [a, b] = ends.map((end) => this.points[end]);
    const [dx, dy, length] = [b.x - a.x, b.y - a.y, Math.hypot(b.x - a.x, b.y - a.y)];
    return ends.length === 2 && this.points.some(({x, y}) => {
      const along = ((x - a.x) * dx + (y - a.y) * dy) / length;
      return along > 1 && along < length - 1 && Math.abs((x - a.x) * dy - (y - a.y) * dx) / length < 5 * this.size;
    });
  }

  chooseBows() {
    /** @type {Map<string, number>} */
    const seen = new Map();
    return this.network.links.map(({ends}) => {
      const key = [...ends].sort().join();
      const earlier = seen.get(key) || (this.passesRouter(ends) ? 1 : 0);
      seen.set(key, earlier + 1);
      return Math.ceil(earlier / 2) * (earlier % 2 === 1 ? 50 : -50) * this.size;
    });
  }

  /**
   * The hub of a LAN, or the middle of a link.
   * @param {number} link
   */
  middle(link) {
    const ends = [...this.network.links[link].ends].sort().map((end) => this.points[end]);
    const [dx, dy] = [ends[1].x - ends[0].x, ends[1].y - ends[0].y];
    const bow = this.bows[link] / 2 / (Math.hypot(dx, dy) || 1);
    return {x: mean(ends.map(({x}) => x)) - dy * bow, y: mean(ends.map(({y}) => y)) + dx * bow};
  }

  /** @param {Step} step */
  curve({link, from, to}) {
    const [a, via, b] = [this.points[from], this.middle(link), this.points[to]];
    if (this.network.links[link].ends.length > 2) return `M${a.x} ${a.y}L${via.x} ${via.y}L${b.x} ${b.y}`;
    return `M${a.x} ${a.y}Q${2 * via.x - (a.x + b.x) / 2} ${2 * via.y - (a.y + b.y) / 2} ${b.x} ${b.y}`;
  }

  /** @param {number} link */
  drawLink(link) {
    const {ends, down} = this.network.links[link];
    const d = ends.slice(1).map((to) => this.curve({link, from: ends[0], to})).join('');
    const {x, y} = this.middle(link);
    return svg('g', {class: 'link', 'data-link': link}, [
      svg('title', {}, [linkName(this.network, link) + (down ? ' (down)' : '')]),
      svg('path', {d, class: 'reach'}), svg('path', {d, class: down ? 'line down' : 'line plain'}),
      ...ends.length > 2 ? [svg('rect', {class: 'hub', x: x - 4, y: y - 4, width: 8, height: 8})] : []]);
  }

  /**
   * The direction, of eight, that is clearest of a router's links and of the routers near it.
   * @param {number} router
   */
  clearSide(router) {
    const own = this.points[router];
    const obstacles = [
      ...this.network.links.flatMap(({ends}, link) => ends.includes(router) ? [this.middle(link)] : []),
      ...this.points.filter((other) => other !== own && Math.hypot(other.x - own.x, other.y - own.y) < 50 * this.size)];
    const clearance = (/** @type {number} */ angle) => Math.min(1.2, ...obstacles.map(({x, y}) =>
      Math.acos(Math.cos(Math.atan2(y - own.y, x - own.x) - angle))));
    const best = [-2, 2, 0, 4, -1, -3, 1, 3].map((eighths) => eighths * Math.PI / 4)
      .reduce((a, b) => clearance(b) > clearance(a) + 0.1 ? b : a);
    return {x: Math.round(Math.cos(best)), y: Math.round(Math.sin(best))};
  }

  /**
   * Writes a router's name beside it, over a badge if it has one.
   * @param {number} router
   * @param {string} badge
   */
  caption(router, badge) {
    const {name, label} = this.network.routers[router];
    const side = this.sides[router];
    const lines = badge === '' ? 1 : 2;
    const x = side.x * (side.y === 0 ? 13 : 9) * this.size;
    const y = (4 + side.y * (side.x === 0 ? 17 : 13) - (lines - 1) * 6 * (1 - side.y)) * this.size;
    const style = `text-anchor: ${['end', 'middle', 'start'][side.x + 1]}`;
    for (const old of this.routers[router].querySelectorAll('text')) old.remove();
    this.routers[router].append(svg('text', {x, y, style, class: 'name'}, [shortened(label || name, 16)]),
      ...lines === 2 ? [svg('text', {x, y: y + 12 * this.size, style, class: 'badge'}, [badge])] : []);
  }

  /** @param {number} router */
  drawRouter(router) {
    const {name, label} = this.network.routers[router];
    const {x, y} = this.points[router];
    const isCrowded = this.points.some((other, i) => i !== router && Math.hypot(other.x - x, other.y - y) < 22 * this.size);
    return svg('g', {class: isCrowded ? 'router crowded' : 'router', transform: `translate(${x} ${y})`}, [
      svg('title', {}, [label && label !== name ? `${label} (${name})` : name]),
      svg('circle', {r: 7 * this.size})]);
  }

  clear() {
    for (const layer of [this.backdrop, this.overlay, this.badges]) layer.replaceChildren();
    for (const element of [...this.routers, ...this.links]) element.classList.remove('key', 'hidden');
    this.routers.forEach((_, router) => this.caption(router, ''));
  }

  /**
   * @param {Step} step
   * @param {string} style
   * @param {Attributes} attributes
   */
  line(step, style, attributes = {}) {
    return this.overlay.appendChild(svg('path', {d: this.curve(step), class: `line ${style}`, 'data-link': step.link, ...attributes}));
  }

  /**
   * @param {Step} step
   * @param {string} style
   */
  arrow(step, style) {
    this.line(step, style);
    const [via, to] = [this.middle(step.link), this.points[step.to]];
    const isLan = this.network.links[step.link].ends.length > 2;
    const from = isLan ? via : this.points[step.from];
    const at = isLan ? {x: (via.x + to.x) / 2, y: (via.y + to.y) / 2} : via;
    const degrees = Math.atan2(to.y - from.y, to.x - from.x) * 180 / Math.PI;
    // Past the middle, so that opposite arrows stay apart.
    this.overlay.append(svg('path', {d: 'M3 -6L16 0L3 6Z', class: `head ${style}`,
      transform: `translate(${at.x} ${at.y}) rotate(${degrees}) scale(${this.size * (style === 'spare' ? 0.7 : 1)})`}));
  }

  /** @param {number} link */
  cross(link) {
    const {x, y} = this.middle(link);
    this.badges.append(svg('g', {class: 'cross', transform: `translate(${x} ${y}) scale(${Math.max(this.size, 0.7)})`},
      [svg('circle', {r: 11}), svg('path', {d: 'M-4 -4L4 4M4 -4L-4 4'})]));
  }

  /**
   * @param {Point} point
   * @param {string} text
   * @param {string} style
   */
  label({x, y}, text, style) {
    this.badges.append(svg('text', {x, y, class: style}, [text]));
  }
}

/**
 * @param {Network} network
 * @param {number} link
 */
function linkName(network, link) {
  return network.links[link].ends.map((end) => network.routers[end].name).join(' – ');
}
