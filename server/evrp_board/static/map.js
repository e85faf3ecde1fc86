// Draws the board's maps from the batches of changes that `widgets/map_canvas.py` sends.
// What users have written goes into the page as text, never as markup.
window.evrpMap = (() => {
  const INK = "#1f2933", RED = "#b42318", GREY = "#8793a0";
  const MOST_LABELS = 40; // With more vans in view, only those that stand out keep their label.
  const MOST_STATION_LABELS = 15; // With more stations, one shows its label under the pointer.
  const CLOSE_UP_ZOOM = 17;

  // Each state has a shape of its own, so that it can be told apart without colour.
  const STYLES = {
    waiting: { shape: "diamond", radius: 7, color: INK, fillColor: "#ffc53d" },
    assigned: { shape: "circle", radius: 4, color: "#fff", fillColor: "#22466e" },
    done: { shape: "tick", radius: 4, color: "#5c9471" },
    cancelled: { shape: "cross", radius: 3, color: GREY },
    trouble: { shape: "triangle", radius: 8, color: "#fff", fillColor: RED },
    station: { shape: "bolt", radius: 7, color: "#52606d", fillColor: "#fff" },
    planned: { shape: "ring", radius: 11, color: "#0f7b5f", fillColor: "#d7f5e3" },
    closed: { shape: "barred", radius: 9, color: RED, fillColor: "#fff" },
  };
  const LEGEND = {
    waiting: "waiting", assigned: "assigned", done: "done", cancelled: "cancelled",
    trouble: "needs attention", station: "station", planned: "charge planned", closed: "closed",
  };
  const BOLT = [[0.2, -0.75], [-0.45, 0.12], [0, 0.12], [-0.2, 0.75], [0.45, -0.12], [0, -0.12]];
  const CORNERS = {
    diamond: [[0, -1], [1, 0], [0, 1], [-1, 0]],
    triangle: [[0, -1], [1, 0.8], [-1, 0.8]],
    bolt: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
    barred: [[-0.9, -0.9], [0.9, -0.9], [0.9, 0.9], [-0.9, 0.9]],
  };
  const STROKES = {
    tick: [[[-1, 0], [-0.3, 0.8], [1, -0.9]]],
    cross: [[[-1, -1], [1, 1]], [[-1, 1], [1, -1]]],
    barred: [[[-0.9, -0.9], [0.9, 0.9]], [[-0.9, 0.9], [0.9, -0.9]]],
  };

  // Draws one of the STYLES on a canvas, around the point x, y.
  function paint(ctx, x, y, { shape, radius, color, fillColor }) {
    const trace = (points, size = radius) =>
      points.forEach(([a, b], i) => ctx[i ? "lineTo" : "moveTo"](x + a * size, y + b * size));
    Object.assign(ctx, { globalAlpha: 1, strokeStyle: color, fillStyle: fillColor });
    ctx.setLineDash([]);
    ctx.lineWidth = shape === "ring" || shape in STROKES ? 1.8 : 1;
    ctx.beginPath();
    if (fillColor) {
      if (shape in CORNERS) trace(CORNERS[shape]);
      else ctx.arc(x, y, radius, 0, 2 * Math.PI);
      ctx.closePath();
      ctx.fill();
    }
    (STROKES[shape] ?? []).forEach((line) => trace(line));
    ctx.stroke();
    if (shape === "bolt" || shape === "ring") {
      ctx.beginPath();
      trace(BOLT, radius * 0.9);
      ctx.fillStyle = color;
      ctx.fill();
    }
  }

  function element(tag, className, text = "") {
    return Object.assign(document.createElement(tag), { className, textContent: text });
  }

  function escapeHtml(text) {
    return element("span", "", text).innerHTML;
  }

  function legend() {
    const box = element("div", "legend");
    for (const [name, label] of Object.entries(LEGEND)) {
      const canvas = Object.assign(element("canvas", ""), { width: 48, height: 48 });
      const ctx = canvas.getContext("2d"), style = STYLES[name];
      ctx.scale(3, 3);
      paint(ctx, 8, 8, { ...style, radius: Math.min(style.radius, 7) });
      box.appendChild(element("span", "", label)).prepend(canvas);
    }
    for (const [name, label] of [["ahead", "to drive"], ["booked", "not sent yet"], ["driven", "driven"]]) {
      box.appendChild(element("span", "", label)).prepend(element("i", name));
    }
    return box;
  }

  // Splits a leg into what is driven and what is ahead, at the segment nearest to the van.
  function split(leg, at) {
    const point = ([north, east]) => L.point(east, north);
    const off = leg.slice(1).map((end, i) =>
      L.LineUtil.pointToSegmentDistance(point(at), point(leg[i]), point(end)));
    const cut = off.indexOf(Math.min(...off)) + 1;
    return [[...leg.slice(0, cut), at], [at, ...leg.slice(cut)]];
  }

  class Board {
    constructor(component) {
      this.map = component.map;
      this.emit = (name, value) => component.$emit(`map-${name}`, value);
      // Leaflet's canvas has circles only. This is the hook through which it draws one.
      this.ShapeMarker = L.CircleMarker.extend({
        _updatePath() {
          if (!this._renderer._drawing || this._empty()) return;
          paint(this._renderer._ctx, this._point.x, this._point.y, this.options);
        },
      });
      this.map.attributionControl.setPrefix(false);
      this.scale = L.control.scale({ imperial: false });
      // Leaflet takes the plane's unit for a metre, but it is a kilometre.
      this.scale._updateScales = (units) => this.scale._updateMetric(this.isEarth ? units : 1000 * units);
      this.map.on("click", ({ latlng }) => this.pointAt(latlng));
      this.map.on("keydown", ({ originalEvent: { key, target } }) => {
        if (key === "Enter" && target === component.$el) this.pointAt(this.map.getCenter());
      });
      this.map.on("moveend", () => this.thinLabels());
      this.map.createPane("routes").style.zIndex = 350;
      new ResizeObserver(() => this.resize()).observe(component.$el);
      this.map.on("dragstart zoomstart keydown", () => (this.isMoved ||= !this.isFitting));
    }

    pointAt({ lat, lng }, isDragged = false) {
      this.emit("place", [lat, lng, isDragged]);
    }

    // Clears the map for a whole new state. The view stays if the depot is the same.
    start({ isEarth, depot, tiles, isMain }) {
      const map = this.map, isSamePlace = String(depot) === String(this.depot);
      const pin = isSamePlace && this.pin?.getLatLng();
      if (isMain && !this.isMain) map.getContainer().after(legend());
      this.isMain = isMain;
      map.eachLayer((layer) => layer instanceof L.Renderer || layer.remove());
      this.markers = { van: new Map(), order: new Map(), station: new Map() };
      this.vans = new Map();
      this.routes = new Map();
      this.selected = [];
      this.ring = this.pin = undefined;
      this.lines ??= L.canvas({ pane: "routes" });
      this.points ??= L.canvas({ tolerance: 3 });
      if (!isSamePlace) {
        Object.assign(map.options, isEarth
          ? { crs: L.CRS.EPSG3857, minZoom: 2, maxZoom: 19 }
          : { crs: L.CRS.Simple, minZoom: -16, maxZoom: 14 });
        map.setView(depot, isEarth ? 12 : 3, { reset: true });
        Object.assign(this, { depot, isEarth, isMoved: false });
        this.scale.addTo(map);
      }
      this.hasStreets = tiles?.credit?.includes("OpenStreetMap");
      if (tiles) L.tileLayer(tiles.url, { attribution: escapeHtml(tiles.credit), maxZoom: 19 }).addTo(map);
      const icon = L.divIcon({ className: "depot", html: element("span", "", "Depot"), iconSize: [14, 14] });
      L.marker(depot, { icon, interactive: false, keyboard: false, zIndexOffset: -1000 }).addTo(map);
      if (pin) this.putPin([pin.lat, pin.lng]);
    }

    apply(batch) {
      if (batch.start) this.start(batch.start);
      if (!this.markers) return;
      if (batch.colours) this.colours = new Map(batch.colours);
      const changedRoutes = new Set();
      for (const order of batch.order ?? []) {
        const style = STYLES[order.flagged ? "trouble" : order.state] ?? STYLES.cancelled;
        this.restyle(this.putMarker("order", order), order.colour ? { ...style, fillColor: order.colour } : style);
      }
      for (const station of batch.station ?? []) {
        const marker = this.putMarker("station", station), permanent = batch.station.length <= MOST_STATION_LABELS;
        const options = { permanent, direction: "right", offset: [6, 0], className: "station-label" };
        if (batch.start) marker.bindTooltip(element("span", "", station.label), options);
      }
      for (const { id, trips, booked, isOnRoads } of batch.route ?? []) {
        Object.assign(this.route(id), { trips }).booked.setLatLngs(booked);
        changedRoutes.add(id);
        if (this.isEarth && (isOnRoads || trips.some((trip) => trip.legs.some((leg) => leg.length > 2)))) this.creditRoads();
      }
      for (const van of batch.van ?? []) {
        this.moveVan(van);
        changedRoutes.add(van.id);
      }
      for (const id of changedRoutes) this.drawRoute(id);
      if (changedRoutes.size || batch.station) this.markCharging();
      if (batch.start) this.resize();
      if (batch.selected) this.select(batch.selected);
      if (batch.pin) this.putPin(batch.pin, batch.isCloseUp);
      if (batch.van) this.thinLabels();
      this.followSelected();
    }

    // Fits the map to its box and, until the dispatcher moves it, to all the day's work.
    resize() {
      this.map.invalidateSize();
      if (this.isMoved || !this.markers) return;
      const isWork = (marker) => !["unserved", "cancelled"].includes(marker.entry.state);
      const markers = [...this.markers.order.values(), ...this.markers.station.values()].filter(isWork);
      const bounds = L.latLngBounds([this.depot, ...markers.map((marker) => marker.getLatLng())]);
      const maxZoom = this.isEarth ? 15 : markers.length ? 9 : 3;
      this.isFitting = true;
      this.map.fitBounds(bounds, { padding: [24, 24], maxZoom, animate: false });
      this.isFitting = false;
    }

    // Adds or moves the marker of a van, order or station, and returns it.
    putMarker(kind, entry) {
      let marker = this.markers[kind].get(entry.id);
      if (!marker) {
        marker = this.newMarker(kind, entry.at).addTo(this.map);
        marker.on("click", () => {
          const lines = element("div", "lines", marker.entry.lines.join("\n"));
          if (kind === "order" && this.isMain) { // In a crowd of orders there is no bare map to click.
            const call = lines.appendChild(element("div", "")).appendChild(element("button", "", "Take a call here"));
            call.onclick = () => this.pointAt(marker.getLatLng());
          }
          L.popup({ autoPan: false, minWidth: 130, offset: [0, -2] }).setLatLng(marker.getLatLng()).setContent(lines).openOn(this.map);
          this.clicked = String([kind, entry.id]);
          this.emit("pick", [kind, entry.id]);
        });
        this.markers[kind].set(entry.id, marker);
      }
      if (!marker.getLatLng().equals(entry.at)) marker.setLatLng(entry.at);
      marker.entry = entry;
      return marker;
    }

    newMarker(kind, at) {
      if (kind !== "van") return new this.ShapeMarker(at, { renderer: this.points, bubblingMouseEvents: false, ...STYLES.station });
      const icon = L.divIcon({ className: "van", html: element("span", ""), iconSize: [14, 14] });
      return L.marker(at, { icon, keyboard: false });
    }

    restyle(marker, style) {
      if (marker.style === style) return;
      marker.redraw().style = style; // Redrawn at the old size first, so that no trace of it stays.
      marker.setStyle({ fillColor: null, ...style });
      if (style === STYLES.trouble || style === STYLES.waiting) marker.bringToFront();
      else if (marker.entry.state) marker.bringToBack(); // So that it covers no order that needs attention.
    }

    moveVan(van) {
      this.vans.set(van.id, van);
      if (!van.at) {
        this.markers.van.get(van.id)?.remove();
        this.markers.van.delete(van.id);
        return;
      }
      const node = this.putMarker("van", van).getElement();
      node.firstChild.textContent = (van.flagged ? "⚠ " : "") + van.label;
      node.style.setProperty("--van", van.flagged ? RED : this.route(van.id).colour);
      node.classList.toggle("flagged", van.flagged);
      node.classList.toggle("selected", this.isSelected(van.id));
    }

    // A van's route lines and colour, which are made at first use.
    route(id) {
      if (!this.routes.has(id)) {
        const colour = this.colours.get(id) ?? INK;
        const line = (style) => L.polyline([], { renderer: this.lines, interactive: false, ...style }).addTo(this.map);
        const driven = line({ color: GREY, dashArray: "2 4" });
        const booked = line({ color: colour, dashArray: this.isMain ? "7 5" : null });
        this.routes.set(id, { colour, trips: [], charges: [], driven, booked, ahead: line({ color: colour }) });
        this.styleRoute(id);
      }
      return this.routes.get(id);
    }

    drawRoute(id) {
      const route = this.routes.get(id), van = this.vans.get(id), driven = [], ahead = [];
      if (!route || !van) return;
      route.charges = [];
      for (const { number, legs, charges } of route.trips) {
        const reached = number === van.trip ? van.reached : legs.length;
        driven.push(...legs.slice(1, reached));
        if (reached >= legs.length) continue;
        const [behind, before] = van.at ? split(legs[reached], van.at) : [[], legs[reached]];
        driven.push(behind);
        if (van.isHalted) continue;
        ahead.push(before, ...legs.slice(reached + 1));
        route.charges = charges.slice(reached);
      }
      route.driven.setLatLngs(driven.filter((leg) => leg.length));
      route.ahead.setLatLngs(ahead);
    }

    styleRoute(id) {
      const route = this.routes.get(id), isSelected = this.isSelected(id);
      const opacity = isSelected ? 1 : this.selected[0] === "van" ? 0.35 : 0.8;
      route.driven.setStyle({ opacity, weight: isSelected ? 2.5 : 1.2 });
      for (const line of [route.ahead, route.booked]) line.setStyle({ opacity, weight: isSelected ? 4 : 2 });
    }

    // Styles each station as closed, as planned for a charge, or as plain.
    markCharging() {
      const planned = new Set([...this.routes.values()].flatMap((route) => route.charges));
      for (const [id, marker] of this.markers.station) {
        this.restyle(marker, STYLES[marker.entry.flagged ? "closed" : planned.has(id) || !this.isMain ? "planned" : "station"]);
      }
    }

    // After a close-up, the map goes back to the day's work when the pin goes.
    putPin(at, isCloseUp = false) {
      this.pin?.remove();
      this.pin = undefined;
      if (at.length) {
        const icon = L.divIcon({ className: "caller", iconSize: [24, 24] });
        this.pin = L.marker(at, { icon, draggable: true, keyboard: false, zIndexOffset: 20000 }).addTo(this.map);
        this.pin.on("dragend", ({ target }) => this.pointAt(target.getLatLng(), true));
      }
      if (at.length && isCloseUp) {
        this.before ??= { isMoved: this.isMoved, centre: this.map.getCenter(), zoom: this.map.getZoom() };
        this.isMoved = true;
        this.map.invalidateSize().setView(at, this.isEarth ? CLOSE_UP_ZOOM : this.map.getZoom(), { animate: false });
      } else if (at.length && this.isEarth) {
        this.map.panInside(at, { padding: [24, 24], animate: false });
      } else if (this.before && this.isMain) {
        this.map.setView(this.before.centre, this.before.zoom, { animate: false });
        [this.isMoved, this.before] = [this.before.isMoved, undefined];
      }
    }

    isSelected(id) {
      return this.selected[0] === "van" && this.selected[1] === id;
    }

    select(subject) {
      this.selected = subject;
      for (const id of this.routes.keys()) this.styleRoute(id);
      for (const [id, marker] of this.markers.van) marker.getElement().classList.toggle("selected", this.isSelected(id));
      const at = this.markers[subject[0]]?.get(subject[1])?.getLatLng();
      if (at) this.map.panInside(at, { padding: [40, 40] });
      if (String(subject) !== this.clicked) this.map.closePopup();
    }

    // Keeps a ring around the selected order or station.
    followSelected() {
      const [kind, id] = this.selected, at = kind !== "van" && this.markers[kind]?.get(id)?.getLatLng();
      if (!at) return void this.ring?.remove();
      const icon = L.divIcon({ className: "chosen", iconSize: [28, 28] });
      this.ring ??= L.marker(at, { icon, interactive: false, keyboard: false });
      this.ring.setLatLng(at).addTo(this.map);
    }

    // Hides most labels while the view is crowded with vans.
    thinLabels() {
      const bounds = this.map.getBounds(), vans = [...(this.markers?.van.values() ?? [])];
      const seen = vans.filter((van) => bounds.contains(van.getLatLng())).length;
      this.map.getPane("markerPane").classList.toggle("crowded", seen > MOST_LABELS);
    }

    creditRoads() {
      if (!this.hasCredit && !this.hasStreets) this.map.attributionControl.addAttribution("Roads © OpenStreetMap contributors");
      this.hasCredit = true;
    }
  }

  const boards = new WeakMap();
  return {
    apply(id, batch) {
      const component = getElement(id);
      if (!component?.map) return; // Its dialog has closed meanwhile.
      if (!boards.has(component)) boards.set(component, new Board(component));
      boards.get(component).apply(batch);
      if (batch.start?.isMain) this.board = boards.get(component);
    },
  };
})();
