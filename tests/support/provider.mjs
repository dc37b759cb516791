// A real OpenID Connect provider for the tests. Any password passes, and the login says who comes:
// `NAME:GROUP`, and then perhaps a subject, or the claim of its ID token that is to be spoilt.

import { createRequire } from "node:module";
import { createServer } from "node:http";

const [folder, redirectUri] = process.argv.slice(2);
const load = (name) => import(createRequire(`${folder}/`).resolve(name));
const { default: Provider } = await load("oidc-provider");
const jose = await load("jose");

const SPOILT = { iss: "https://other.example.org", aud: "another", nonce: "another", exp: 1e9 };
const [own, foreign] = await Promise.all([1, 2].map(() => jose.generateKeyPair("ES256")));
const server = createServer();
await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
const issuer = `http://127.0.0.1:${server.address().port}`;

const provider = new Provider(issuer, {
  clients: [{ client_id: "desk", client_secret: "a secret & more", redirect_uris: [redirectUri], id_token_signed_response_alg: "ES256" }],
  jwks: { keys: [{ ...(await jose.exportJWK(own.privateKey)), kid: "1" }] },
  pkce: { required: () => true },
  claims: { profile: ["preferred_username", "groups"] },
  findAccount(_, sub) {
    const [preferred_username, group] = sub.split(":");
    return { accountId: sub, claims: () => ({ sub, preferred_username, groups: [group] }) };
  },
});

provider.use(async (context, next) => {
  await next();
  // Its development pages would fetch a font from the internet.
  if (typeof context.body === "string") context.body = context.body.replace(/@import url.*/g, "");
  if (!context.body?.id_token) return;
  const claims = jose.decodeJwt(context.body.id_token);
  const spoilt = claims.sub.split(":")[2];
  if (spoilt in SPOILT) claims[spoilt] = SPOILT[spoilt];
  const key = (spoilt === "signature" ? foreign : own).privateKey;
  context.body.id_token = await new jose.SignJWT(claims).setProtectedHeader({ alg: "ES256", kid: "1" }).sign(key);
});
server.on("request", provider.callback());
console.log(issuer);
