// The daemon's API. Addresses are relative, so that the page also works under a proxy's prefix.

const TOKEN = "bearing-monitor-token";
const PATIENCE_MS = { GET: 8000, POST: 30000 };

export class Refusal extends Error {
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

export const token = () => sessionStorage.getItem(TOKEN) ?? localStorage.getItem(TOKEN);

export function signIn(text, remember) {
  signOut();
  (remember ? localStorage : sessionStorage).setItem(TOKEN, text.trim());
}

export function signOut() {
  localStorage.removeItem(TOKEN);
  sessionStorage.removeItem(TOKEN);
}

export const get = async (path, query = {}) => (await ask("GET", `${path}?${new URLSearchParams(query)}`)).json();
export const post = async (path, order) => (await ask("POST", path, JSON.stringify(order))).json();

// A plain link would not carry the token.
export async function download(path, query, name) {
  const content = await (await ask("GET", `${path}?${new URLSearchParams(query)}`)).blob();
  const link = Object.assign(document.createElement("a"), { href: URL.createObjectURL(content), download: name });
  link.click();
  URL.revokeObjectURL(link.href);
}

async function ask(method, path, body) {
  const headers = { "Content-Type": "application/json" };
  // A header holds bytes, so the token goes as UTF-8.
  if (token()) headers.Authorization = `Bearer ${String.fromCharCode(...new TextEncoder().encode(token()))}`;
  const patience = new AbortController();
  setTimeout(() => patience.abort(), PATIENCE_MS[method]);
  const response = await fetch(`api/${path}`, { method, headers, body, signal: patience.signal });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({ error: `HTTP ${response.status}` }));
  throw new Refusal(response.status, error);
}
