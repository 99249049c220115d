// Who is signed in: the answer of GET /session.
export const session = { name: null, user: null, from_provider: false, scopes: [], csrf_token: null };

export function may(scope) {
  return session.scopes.includes(scope);
}
