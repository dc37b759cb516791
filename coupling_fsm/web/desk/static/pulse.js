// Polls the service for a page. It is a worker, because browsers slow a hidden page's own timers.

const EVERY_MS = 2000;

async function poll() {
  const answer = await fetch("/pulse", { signal: AbortSignal.timeout(EVERY_MS) });
  return answer.ok ? answer.json() : { isLoggedOut: answer.status === 401, hasFailed: true };
}

const report = async () => postMessage(await poll().catch(() => ({ hasFailed: true })));
report();
setInterval(report, EVERY_MS);
