// An OpenID provider on loopback that signs whichever claims the request's X-Claims header asks for.
// Arguments: a node_modules folder that has oidc-provider, a port, and the signing algorithm.
import { generateKeyPairSync } from "node:crypto";
import { pathToFileURL } from "node:url";

const [modules, port, alg] = process.argv.slice(2);
const { default: Provider } = await import(pathToFileURL(`${modules}/oidc-provider/lib/index.js`));
const { privateKey } = alg.startsWith("ES")
  ? generateKeyPairSync("ec", { namedCurve: `P-${alg.slice(2)}` })
  : generateKeyPairSync("rsa", { modulusLength: 2048 });

const asJwtFor = (_context, audience) => ({ audience, scope: "", accessTokenFormat: "jwt", jwt: { sign: { alg } } });
const provider = new Provider(`http://127.0.0.1:${port}`, {
  jwks: { keys: [privateKey.export({ format: "jwk" })] },
  clients: [
    {
      client_id: "platform",
      client_secret: "secret",
      grant_types: ["client_credentials"],
      response_types: [],
      id_token_signed_response_alg: alg,
    },
  ],
  features: {
    clientCredentials: { enabled: true },
    devInteractions: { enabled: false },
    resourceIndicators: { getResourceServerInfo: asJwtFor },
  },
  formats: {
    customizers: {
      jwt(context, _token, { payload }) {
        for (const [name, value] of Object.entries(JSON.parse(context.get("x-claims")))) {
          payload[name] = value ?? undefined;
        }
      },
    },
  },
});
provider.listen(Number(port), "127.0.0.1");
