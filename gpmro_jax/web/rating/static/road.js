// Draws the road from above, in metres. SVG's y points down, so the road's y is negated.

const ROAD_START = -150;
const ROAD_END = 400;

function add(parent, tag, attributes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  return parent.appendChild(element);
}

const points = (path) => path.map(([x, y]) => `${x},${-y}`).join(" ");

function drawRoad(svg, world) {
  svg.replaceChildren();
  const edge = world.half_width;
  const width = ROAD_END - ROAD_START;
  add(svg, "rect", { class: "asphalt", x: ROAD_START, y: -edge, width, height: 2 * edge });
  for (let x = ROAD_START; x < ROAD_END; x += 10) {
    add(svg, "rect", { class: "dash", x, y: -0.2, width: 4, height: 0.4 });
  }
}

function drawCar(svg, world, who) {
  const [width, height] = [world.car_length, world.car_width];
  const box = { x: -width / 2, y: -height / 2, width, height, rx: 0.4 };
  const body = add(svg, "rect", { class: `car ${who}`, ...box });
  return ([x, y, heading = 0]) =>
    body.setAttribute("transform", `translate(${x} ${-y}) rotate(${(-heading * 180) / Math.PI})`);
}

let animation = 0;

/** Plays the clip once in real time or, if `still`, shows its moment of least distance. */
export function playClip(svg, world, clip, still = false) {
  cancelAnimationFrame(animation);
  drawRoad(svg, world);
  const cars = ["av", "hv"];
  const trails = cars.map((who) => add(svg, "polyline", { class: who }));
  const movers = cars.map((who) => drawCar(svg, world, who));
  const sides = [world.half_width, -world.half_width, ...clip.av.map(([, y]) => y)];
  const [top, bottom] = [Math.max(...sides) + 4, Math.min(...sides) - 4];

  function show(step) {
    cars.forEach((who, index) => {
      trails[index].setAttribute("points", points(clip[who].slice(0, step + 1)));
      movers[index](clip[who][step]);
    });
    // The camera keeps both cars in view, as close as it can.
    const [a, b] = [clip.av[step][0], clip.hv[step][0]];
    const width = Math.abs(a - b) + 24;
    svg.setAttribute("viewBox", `${(a + b - width) / 2} ${-top} ${width} ${top - bottom}`);
  }

  if (still) {
    const gaps = clip.av.map(([x, y], k) => Math.hypot(x - clip.hv[k][0], y - clip.hv[k][1]));
    show(gaps.indexOf(Math.min(...gaps)));
    return;
  }
  const [start, last] = [performance.now(), clip.av.length - 1];
  (function advance() {
    const step = Math.min(Math.floor((performance.now() - start) / 1000 / world.time_step), last);
    show(step);
    if (step < last) animation = requestAnimationFrame(advance);
  })();
}

export function drawPlan(svg, world, plan) {
  drawRoad(svg, world);
  svg.setAttribute("viewBox", "-8 -22 210 44");
  if (!plan) return;
  for (const path of plan.hv) {
    add(svg, "polyline", { class: "hv", opacity: 0.25, points: points(path) });
  }
  const most = Math.max(...plan.strategy.map((entry) => entry.probability));
  for (const { probability, path } of plan.strategy) {
    const opacity = 0.06 + (0.94 * probability) / most;
    add(svg, "polyline", { class: "mixed", opacity, points: points(path) });
  }
  drawCar(svg, world, "av")(plan.strategy[0].path[0]);
  drawCar(svg, world, "hv")(plan.hv[0][0]);
}
