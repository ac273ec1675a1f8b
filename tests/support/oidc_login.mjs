// An OpenID provider on loopback, at which a browser signs in as whoever it types the claims of.
// Arguments: a node_modules folder that has oidc-provider, a port, and the client's redirect addresses.
import { generateKeyPairSync } from "node:crypto";
import { text } from "node:stream/consumers";
import { pathToFileURL } from "node:url";

const [modules, port, ...redirect_uris] = process.argv.slice(2);
const { default: Provider } = await import(pathToFileURL(`${modules}/oidc-provider/lib/index.js`));
const { privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
const people = new Map();

const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  clients: [{ client_id: "shardlyn", client_secret: "a secret: 100% +/=", redirect_uris }],
  // As is usual, all but `sub` come from the userinfo endpoint.
  claims: { openid: ["sub"], email: ["email", "email_verified"], profile: ["groups", "hd", "preferred_username"] },
  expiresWithSession: () => false,
  pkce: { required: () => true },
  features: { devInteractions: { enabled: false } },
  findAccount: (_context, accountId) => ({ accountId, claims: () => people.get(accountId) }),
});

provider.use(async (context, next) => {
  if (!context.path.startsWith("/interaction/")) return next();
  if (context.method === "GET") {
    context.body = '<form method="post"><input name="claims" aria-label="Claims"><button>Sign in</button></form>';
    return;
  }
  const claims = JSON.parse(new URLSearchParams(await text(context.req)).get("claims"));
  let result = claims;
  if (!claims.error) {
    people.set(claims.sub, claims);
    const grant = new provider.Grant({ accountId: claims.sub, clientId: "shardlyn" });
    grant.addOIDCScope("openid email profile");
    result = { login: { accountId: claims.sub }, consent: { grantId: await grant.save() } };
  }
  context.status = 303;
  context.redirect(await provider.interactionResult(context.req, context.res, result));
});
provider.listen(Number(port), "127.0.0.1");
