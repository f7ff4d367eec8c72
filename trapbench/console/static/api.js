// Talking to the console. The token stays in the address, so that a reload or a bookmark works.

const token = new URLSearchParams(location.search).get("token") ?? "";

export class Refusal extends Error {
  constructor(status, { error, fields = {} }) {
    super(error);
    Object.assign(this, { status, fields });
  }
}

async function request(name, options) {
  const headers = { Authorization: `Bearer ${encodeURIComponent(token)}` };
  const reply = await fetch(`/api/${name}`, { ...options, headers }).catch((failure) => {
    if (failure.name === "AbortError") throw failure;
    throw new Refusal(0, { error: "The console does not answer." });
  });
  if (reply.ok) return reply;
  throw new Refusal(reply.status, await reply.json().catch(() => ({ error: reply.statusText })));
}

const withQuery = (name, values) => `${name}?${new URLSearchParams(values)}`;

export const address = (name, values) => `/api/${withQuery(name, { ...values, token })}`;

export async function get(name, values = {}, signal = null) {
  return (await request(withQuery(name, values), { signal })).json();
}

export async function post(name, content, signal = null) {
  return (await request(name, { method: "POST", body: JSON.stringify(content), signal })).json();
}

export async function upload(file) {
  const reply = await request(withQuery("upload", { name: file.name }), {
    method: "POST",
    body: file,
  });
  return (await reply.json()).path;
}

export async function download(name, values) {
  const reply = await request(withQuery(name, values));
  const anchor = document.createElement("a");
  anchor.download = decodeURIComponent(reply.headers.get("Content-Disposition").split("''")[1]);
  anchor.href = URL.createObjectURL(await reply.blob());
  anchor.click();
  setTimeout(() => URL.revokeObjectURL(anchor.href), 60_000);
}

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Call `step` until it returns true. Silence is waited out: the run goes on without the console. */
export async function poll(signal, apartMs, step) {
  while (!signal.aborted) {
    try {
      if (await step()) return;
      await pause(document.hidden ? 2000 : apartMs);
    } catch (failure) {
      if (failure.status !== 0 && failure.status !== 401) throw failure;
      await pause(1000);
    }
  }
}

/** Wrap `work(signal)` so that each call waits for a lull in typing, and cancels the one before. */
export function latestOnly(signal, lullMs, work) {
  let previous = new AbortController();
  return async () => {
    previous.abort();
    const own = AbortSignal.any([signal, (previous = new AbortController()).signal]);
    await pause(lullMs);
    if (!own.aborted) await work(own);
  };
}
