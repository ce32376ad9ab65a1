// The model versions with their back-tests, and the jobs that fit them.

import { constantList, list, path, post } from "../api.js";
import { openDialog } from "../dialogs/dialog.js";
import { openJobDialog } from "../dialogs/job.js";
import { openImportDialog } from "../dialogs/model-import.js";
import { links } from "../links.js";
import { actionButton, perform } from "../parts/actions.js";
import { h } from "../ui/dom.js";
import { capitalised, percent, plainName, sentence } from "../ui/format.js";
import { modelName } from "../ui/kinds.js";
import { card, empty, facts, heading, link, progress, table, tag, when } from "../ui/widgets.js";

const LATEST_JOBS = 5;

export const models = { title: () => "Models", load, draw };

async function load() {
  const [versions, jobs, methods] = await Promise.all([
    list("v1/models"),
    list("v1/jobs", { limit: 100 }),
    constantList("v1/methods"),
  ]);
  return { versions, jobs, methods };
}

function draw({ versions, jobs, methods }, { query }) {
  const latest = jobs.filter((job, rank) => rank < LATEST_JOBS || !job.finished_at);
  const shown = query.jobs ? jobs : latest;
  const more = shown.length < jobs.length && link(links.models({ jobs: "all" }), "Earlier jobs");
  const bySlot = versions.toSorted((a, b) => modelName(a).localeCompare(modelName(b)));
  const advice =
    "Compressor monitoring needs no model. For forecasts, send events or measurements, then fit one.";
  const fit = actionButton("Fit a model", () => openJobDialog(methods), "primary");
  return [
    heading("Models", actionButton("Import a model", openImportDialog), fit),
    card("Jobs", jobs.length ? table(JOB_COLUMNS, shown) : empty("No job has run yet."), more),
    card("Versions", versions.length ? table(VERSION_COLUMNS, bySlot) : empty(advice)),
  ];
}

const JOB_COLUMNS = [
  ["Job", jobName, "id"],
  ["State", jobState, "tight"],
  ["Outcome", jobOutcome, "wide"],
  ["Actions", jobControls, "end"],
];

function jobName({ kind, params, created_at, requested_by }) {
  const name = modelName({ kind, target: params.critical ?? params.series });
  return [name, h("p.muted", when(created_at), ` · ${requested_by}`)];
}

function jobOutcome({ message, stage, progress: done }) {
  return message ? sentence(message) : [capitalised(stage), progress(done, "Progress")];
}

function jobState({ state, cancelled, progress: done }) {
  if (cancelled) return tag("quiet", "Cancelled");
  if (state === "running") return tag("busy", `Running, ${percent(done)}`);
  return tag({ succeeded: "good", failed: "critical" }[state] ?? "quiet", capitalised(state));
}

function jobControls({ id, has_report, finished_at }) {
  async function cancel() {
    await post(path`v1/jobs/${id}/cancel`);
    return "The job is cancelled.";
  }
  if (!finished_at) return actionButton("Cancel", () => perform(cancel));
  return (
    has_report && h("a.button", { href: path`v1/jobs/${id}/report`, target: "_blank" }, "Report")
  );
}

const VERSION_COLUMNS = [
  ["Version", versionName, "id"],
  ["State", (v) => (v.serving ? tag("good", "Serving") : tag("quiet", "Not serving")), "tight"],
  ["Back-test", backtest, "wide"],
  ["Actions", versionControls, "end"],
];

function versionName(version) {
  const added = h("p.muted", "Added ", when(version.created_at));
  return [h("p.name", modelName(version)), h("code", version.id), added];
}

function backtest({ backtest, params, data_range, notes }) {
  const { headline, baseline, serving, stages = [] } = backtest;
  const given = Object.entries({ ...params, ...data_range }).filter(([, value]) =>
    String(value ?? ""),
  );
  return [
    headline && h("p.name", headline),
    [baseline, serving].filter(Boolean).map(comparison),
    h(
      "details",
      h("summary", "Stages, options, data and notes"),
      stages.map((stage) => h("p", stage.summary)),
      facts(given.map(([name, value]) => [plainName(name), sentence(String(value))])),
      notes.map((note) => h("p", note)),
    ),
  ];
}

function comparison({ not_held, won, higher_is_better, ...result }) {
  if (not_held) return h("p", `No comparison was held: ${not_held}.`);
  const { metric, score, opponent, opponent_score, held_out } = result;
  // The cards of release 0.1.0 do not say which direction is better.
  const direction = { true: " (higher is better)", false: " (lower is better)" }[higher_is_better];
  const longest = Math.max(Math.abs(score), Math.abs(opponent_score)) || 1;
  const side = (name, value) => [
    h("span", name),
    progress(Math.abs(value) / longest, name),
    h("strong", value?.toPrecision(4)),
  ];
  const verdict = won ? tag("good", "Wins") : tag("warning", "Does not win");
  return h(
    "div.comparison",
    h("p", verdict, ` by ${metric}${direction ?? ""}, on ${sentence(held_out)}`),
    h("div.sides", side("This version", score), side(capitalised(opponent), opponent_score)),
  );
}

function versionControls({ id, serving, in_rollback_path }) {
  const button = (verb, route, consequence, outcome) =>
    actionButton(verb, () =>
      openDialog({
        title: `${verb}: ${id}`,
        verb,
        content: () => h("p", consequence),
        submit: () => post(path`v1/models/${id}/${route}`).then(() => `${id} ${outcome}.`),
      }),
    );
  if (serving) {
    const consequence =
      "The version before it serves again. If there is none, these forecasts stop and their alarms resolve.";
    return button("Roll back", "rollback", consequence, "is withdrawn");
  }
  if (in_rollback_path) {
    const consequence = "It serves again, and the versions after it are withdrawn.";
    return button("Roll back to this", "rollback", consequence, "is serving again");
  }
  const consequence =
    "It makes these forecasts for the whole fleet from now on. You can roll back.";
  return button("Promote", "promote", consequence, "is serving");
}
