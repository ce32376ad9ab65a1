// Shows the view that the address names, and keeps it up to date.
// A view is `{ title(route), load(route, its last data), draw(data, route) }`.

import { ApiError, get } from "./api.js";
import { acceptFiles } from "./dialogs/upload.js";
import { currentRoute } from "./links.js";
import { footer, masthead, refusal, trouble } from "./parts/frame.js";
import { updateSession } from "./session.js";
import { h, patch } from "./ui/dom.js";
import { activity } from "./views/activity.js";
import { alarm } from "./views/alarm.js";
import { alarms } from "./views/alarms.js";
import { comparison } from "./views/comparison.js";
import { fleet, units } from "./views/fleet.js";
import { models } from "./views/models.js";
import { owner } from "./views/owner.js";
import { worklist } from "./views/worklist.js";

const REFRESH_EVERY = 4000;
const LISTS = new Map(
  Object.entries({
    work: worklist,
    trains: fleet,
    compare: comparison,
    units,
    alarms,
    models,
    activity,
  }),
);
const DETAILS = new Map(Object.entries({ trains: owner, units: owner, alarms: alarm }));

const main = document.querySelector("main");
let page = null;
let outage = null;
let latestLoad = 0;
let timer;

async function refresh() {
  clearTimeout(timer);
  const load = ++latestLoad;
  const route = currentRoute();
  const place = `${route.section}/${route.id}`;
  try {
    const [loaded, unready] = await Promise.all([
      loadPage(route, place === page?.place ? page.data : undefined),
      get("readyz").then(
        () => null,
        (error) => error,
      ),
      updateSession(),
    ]);
    if (load !== latestLoad) return;
    outage = unready;
    show({ ...loaded, route, place, loadedAt: Date.now() });
  } catch (error) {
    if (!(error instanceof ApiError)) throw error;
    if (load !== latestLoad) return;
    outage = error;
    show(place === page?.place ? page : null);
  } finally {
    if (load === latestLoad) timer = setTimeout(refreshIfSeen, REFRESH_EVERY);
  }
}

async function loadPage(route, lastData) {
  const view = (route.id ? DETAILS : LISTS).get(route.section);
  if (!view) return { view: refusal, data: "there is no such page" };
  try {
    return { view, data: await view.load(route, lastData) };
  } catch (error) {
    if (![404, 422].includes(error.status)) throw error;
    return { view: refusal, data: error.message };
  }
}

function refreshIfSeen() {
  if (!document.hidden) refresh();
}

function show(next) {
  const hasMoved = page && next && page.place !== next.place;
  page = next;
  draw();
  if (hasMoved) {
    main.focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

function draw() {
  document.title = page ? `${page.view.title(page.route)} · wheeltap` : "wheeltap";
  patch(document.querySelector("#masthead"), masthead(currentRoute()));
  patch(document.querySelector("#trouble"), outage && trouble(outage));
  patch(main, page && h("div.page", { key: page.place }, page.view.draw(page.data, page.route)));
  patch(document.querySelector("footer"), page && footer(page.loadedAt));
}

addEventListener("hashchange", draw);
addEventListener("hashchange", refresh);
addEventListener("wheeltap:refresh", refresh);
addEventListener("wheeltap:redraw", draw);
document.addEventListener("visibilitychange", refreshIfSeen);
acceptFiles();
history.replaceState(null, "", location.pathname + location.hash); // Drops sign-in's `?signed-in`.
draw();
refresh();
