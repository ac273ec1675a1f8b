import * as pulumi from "@pulumi/pulumi";
import * as shardlyn from "@shardlyn/pulumi";

const DAY = 86400;

const fleet = new shardlyn.Fleet("web", {
  count: new pulumi.Config().getNumber("count") ?? 3,
  labels: { env: pulumi.getStack() },
  userDataVersion: 3,
  tokenOptions: { expiresIn: 90 * DAY, renewBefore: 30 * DAY },
});

export const nodeIds = fleet.nodeIds;
// Give each machine its own entry of one of these.
export const userData = fleet.nodeUserData;
export const authFiles = fleet.authFiles;
