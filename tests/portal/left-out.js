// What the management API has and the portal has no control for, by `operationId`. An entry with no
// `fields` is a route that the portal never calls. A field includes the fields inside it.

const GATEWAY = ["updateGateway", "previewGatewayTools", "previewGatewayModel"];

export const LEFT_OUT = [
  { routes: ["*"], fields: ["page", "pageSize"], why: "Tables fetch their pages by themselves." },
  { routes: ["listRequests", "listAudit"], fields: ["before"], why: "A table goes on from its last row." },
  { routes: ["getKey"], why: "The list of keys has all that it gives." },
  { routes: ["getIssuer"], why: "The list of issuers has all that it gives." },
  { routes: ["createIssuer"], fields: ["portal.operators"], why: "Only the configuration file may name them." },
  { routes: ["listHttpTools"], why: "The catalogue lists them among the other tools." },
  { routes: ["putSkill"], why: "It is the same as `updateSkill`." },
  { routes: ["importSkills"], fields: ["skills"], why: "The chosen file is sent as the whole body." },
  {
    routes: ["uploadDocuments"],
    fields: ["files"],
    why: "The chosen files go in it, in a body that tests cannot read.",
  },
  { routes: ["uploadDocuments"], fields: ["documents"], why: "`files` takes JSON Lines too." },
  { routes: ["exportConfiguration"], fields: ["format"], why: "The portal saves JSON, and applies either format." },
  { routes: ["createOrg", "updateOrg"], fields: ["grantCeiling.directory"], why: "The API refuses it." },
  { routes: ["updatePlugin"], fields: ["grants.directory.path"], why: "Only the configuration file may name a path." },
  {
    routes: ["createGateway"],
    fields: ["parameters"],
    why: "The dialog asks for the model, and the editor for the rest.",
  },
  {
    routes: GATEWAY,
    fields: ["command", "env", "cwd"].map((name) => `parameters.mcpSources.*.${name}`),
    why: "Only the configuration file may start a program.",
  },
  { routes: GATEWAY, fields: ["parameters.workers.*.position"], why: "Workers run in the order of their list." },
  { routes: GATEWAY, fields: ["parameters.flow.webhookUrl.failOpen"], why: "A webhook's failure stops no request." },
];
