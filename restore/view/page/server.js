// Requests to the server. Addresses are relative, so each carries the page's token.

export async function ask(method, path, body, signal) {
  const content = body === undefined || body instanceof Blob ? body : JSON.stringify(body);
  let response;
  try {
    response = await fetch(path, { method, body: content, signal });
  } catch (error) {
    signal?.throwIfAborted();
    throw new Error("restore view does not answer. If it was stopped, start it again", { cause: error });
  }
  if (response.ok) return response;
  const text = await response.text();
  const isJson = response.headers.get("Content-Type") === "application/json";
  throw Object.assign(new Error(isJson ? JSON.parse(text).error : text), { status: response.status });
}

export const askJson = async (...request) => (await ask(...request)).json();

/** A picture, or null if the server has none to give. */
export async function askBitmap(...request) {
  const response = await ask(...request);
  return response.status === 204 ? null : createImageBitmap(await response.blob());
}
