"""The rows by name. Each takes the relay and `quick`, and yields figures."""

from benchmarks.rows import commands, deadlines, extras, growth, webhooks

ROWS = {
    "far-deadline": deadlines.to_far_relay,
    "far-webhook": webhooks.to_far_relay,
    "far-fanout": deadlines.far_fanout,
    "queuing": deadlines.queuing,
    "throughput": webhooks.throughput,
    "commands": commands.at_the_desk,
    "flood": deadlines.under_flood,
    "history": growth.history,
    "summary": growth.summary,
    "simulate": growth.simulate,
    "memory": growth.memory,
    "idle": extras.idle,
    "page": extras.page,
    "takeover": extras.takeover,
}
