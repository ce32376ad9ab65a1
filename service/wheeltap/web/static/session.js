// What every page shares: who is signed in, the open alarms, the fleet description, and a way to
// ask for a new picture.

import { get } from "./api.js";

const MOST_AT_ONCE = 10_000;
const DESCRIPTION_GOOD_FOR = 60_000; // Only a restart of the service changes it.
const CHANGES_FOLLOWED_FOR = 60_000; // No change tells of the alarms of a deleted train.

/** `openAlarms` are by id, in no order. */
export const session = { caller: null, openAlarms: new Map(), classes: [], codes: new Map() };

/** Load the page's data again. */
export const refresh = () => dispatchEvent(new Event("wheeltap:refresh"));
/** Draw the page again from the data that it has. */
export const redraw = () => dispatchEvent(new Event("wheeltap:redraw"));

const open = new Map();
let cursor = null;
let readAt = 0;
let describedAt = 0;
let updating = Promise.resolve();

/** Updates take turns, since each goes on from the cursor of the last. */
export function updateSession() {
  updating = updating.then(update, update);
  return updating;
}

async function update() {
  [session.caller] = await Promise.all([get("v1/me"), followAlarms(), followDescription()]);
  session.openAlarms = new Map(open);
}

/** Have the next update read the open alarms afresh. */
export function forgetAlarms() {
  readAt = 0;
}

async function followDescription() {
  if (Date.now() - describedAt < DESCRIPTION_GOOD_FOR) return;
  const { classes, codes } = await get("v1/description");
  Object.assign(session, { classes, codes: new Map(codes.map((each) => [each.code, each])) });
  describedAt = Date.now();
}

async function followAlarms() {
  // After a failure the cursor stays null: the service may come back with other data.
  const from = Date.now() - readAt < CHANGES_FOLLOWED_FOR ? cursor : null;
  cursor = null;
  cursor = await (from === null ? readOpenAlarms() : readChanges(from));
}

async function readOpenAlarms() {
  open.clear();
  readAt = Date.now();
  let page, head;
  do {
    const before = page?.items.at(-1).change;
    page = await get("v1/alarms", { state: "open", order: "newest", before, limit: MOST_AT_ONCE });
    head ??= page.cursor;
    page.items.forEach(remember);
  } while (page.more);
  return head;
}

async function readChanges(after) {
  const page = await get("v1/alarms", { after, limit: MOST_AT_ONCE });
  if (page.more || Number(page.cursor) < Number(after)) return readOpenAlarms();
  page.items.forEach(remember);
  return page.cursor;
}

function remember(alarm) {
  if (alarm.state === "open") open.set(alarm.id, alarm);
  else open.delete(alarm.id);
}

export const isSnoozed = ({ snoozed_until }) => Date.parse(snoozed_until) > Date.now();
export const isUnanswered = (alarm) => !alarm.acknowledged && !alarm.verdict && !isSnoozed(alarm);
