// What the management API gives, as far as the portal reads it. /openapi.json has the whole.

// biome-ignore lint/suspicious/noExplicitAny: forms edit JSON whose shape only a schema knows
type Json = any;
type Child = Node | string | number | false | null | undefined | Child[];
type Tone = "neutral" | "good" | "warn" | "bad" | "info" | "accent";

/** Older browsers lack it, and so do the types of ES2023. */
interface JSON {
  rawJSON?: (text: string) => unknown;
}

/** A page gets the rest of its path, and its query. */
type Page = (id: string, query: URLSearchParams) => Promise<Child>;

/** JSON Schema, and the hints that the portal's own forms add. */
interface Schema {
  $ref?: string;
  type?: string | string[];
  title?: string;
  description?: string;
  default?: Json;
  enum?: Json[];
  properties?: Record<string, Schema>;
  additionalProperties?: Schema | boolean;
  items?: Schema;
  required?: string[];
  anyOf?: Schema[];
  oneOf?: Schema[];
  writeOnly?: boolean;
  minimum?: number;
  maximum?: number;
  format?: string;
  placeholder?: string;
  /** Names for the values of `enum`. */
  labels?: Record<string, string>;
  rows?: number;
  /** A boolean for which "not given" means its `default`, or else false. */
  checkbox?: boolean;
  /** For a list of lines that may also be `true`: the line that means the same. */
  forTrue?: string;
  /** Shown under "More options". */
  advanced?: boolean;
  /** The field that a bare string stands for. */
  shorthand?: string;
  /** What one item of a list is called. */
  noun?: string;
}

interface List<T> {
  items: T[];
  pageInfo: { hasMoreItems: boolean };
}

interface Limits {
  requestsPerMinute?: number;
  concurrentRequests?: number;
  tokensPerMinute?: number;
  fuelPerMinute?: number;
  tokenBudget?: number;
  costBudget?: number;
  budgetPeriod?: "day" | "month";
}

interface BudgetUse {
  usedTokens?: number;
  usedCost?: number;
  resetsAt: string;
}

interface Me {
  role: "operator" | "admin" | "viewer";
  person?: { issuer: string; id: string; name: string };
  org: Org;
}

interface Org {
  id: string;
  name: string;
  allowPrivate: string[] | null;
  fetchAllowPrivate: string[] | null;
  allowPlugins: boolean;
  grantCeiling: Json;
  limits: Limits;
  budget: BudgetUse | null;
  etag: string;
  createdAt: string;
}

interface Gateway {
  etag: string;
  id: string;
  name: string;
  parameters: Json;
  readOnly: boolean;
  problems: string[];
  updatedAt: string | null;
}

interface Tool {
  etag: string;
  id: string;
  plugin: string;
  description: string;
  version: string;
  owner: string | null;
  enabled: boolean;
  config: Json;
  configSchema: Schema | null;
  usedBy: string[];
  readOnly: boolean;
  problems: string[];
}

interface Diagnosis {
  sources: {
    name: string;
    plugin: string;
    status: "ok" | "stale" | "failed";
    remote: boolean;
    error: string | null;
    warnings: string[];
    tools: { name: string }[];
  }[];
  unusableTools: { field: string; error: string }[];
}

interface TestedModel {
  name: string;
  address: string;
  fallback: boolean;
  status: "ok" | "failed";
  error: string | null;
  latencyMs: number;
}

interface LabelledTool {
  name: string;
  source: string;
  trusted: boolean;
  trustedBy: string;
  readOnly: boolean;
  readOnlyBy: string;
  targets: string[];
  allow: string[];
  held: string;
  pin: string;
}

/** The last two are JSON text. */
interface ToolListing {
  description: string | null;
  inputSchema?: string;
  annotations?: string;
}

interface PinChange {
  source: string;
  tool: string;
  kind: "changed" | "added";
  pinned: ToolListing | null;
  listed: ToolListing;
}

interface FlowReport {
  warnings: string[];
  mode: string;
  tools: LabelledTool[];
  hosts: { host: string; usedBy: string[] }[];
  changes: PinChange[];
  revision: string;
}

interface Destination {
  address: string;
  kind: string;
  through: string;
  privateRanges: string[];
  carries: string[];
  secrets: string[];
  gateways?: string[];
}

interface ToolChanges {
  items: { tool: string; kind: "added" | "removed" | "changed"; before: Json; after: Json }[];
  error: string | null;
}

interface Release {
  version: string;
  description: string;
  digest: string;
  kinds: string[];
  asks: { text: string; granted: boolean }[];
  secrets: string[];
  configSchema: Schema | null;
  needsFiles: string | null;
  publisher: { name: string; key: string; trusted: boolean } | null;
  reference: string | null;
}

interface CanaryFigures {
  calls: number;
  errors: number;
  meanLatencyMs: number | null;
  meanFuel: number | null;
}

interface Canary {
  percent: number;
  state: string;
  stoppedFor: string[];
  reason: string | null;
  old?: CanaryFigures;
  new?: CanaryFigures;
}

interface WasmPlugin extends Release {
  etag: string;
  id: string;
  owner: string;
  source: string;
  file: string | null;
  status: string;
  grants: Json;
  limits: Json;
  record: number;
  usedBy: string[];
  canary: Canary | null;
  pending: (Release & { reasons: string[]; toolChanges?: ToolChanges }) | null;
  toolChanges?: ToolChanges;
  versions: {
    number: number;
    version: string;
    state: string;
    publisher: Release["publisher"];
    digest: string;
    size: number;
    createdAt: string;
  }[];
}

interface Step {
  kind: string;
  name: string;
  hook?: string;
  parent?: number;
  status: string;
  startMs: number;
  durationMs: number;
  fuel?: number;
  estimatedTokens?: number;
  tokens?: { total_tokens: number };
  cost?: number;
  denied?: string[];
  held?: Hold & { approvalId: string | null };
  error?: string;
  plugin?: string;
  version?: string;
  digest?: string;
  host?: string;
  requests?: OutgoingRequest[];
  omittedRequests?: number;
  arguments?: string;
  result?: string | null;
}

interface OutgoingRequest {
  method: string;
  host: string;
  path: string;
  status: number | null;
  sentBytes: number;
  receivedBytes: number;
  secrets: string[];
  error?: string;
}

/** Why a call was held. */
interface Hold {
  rule: string;
  reason: string;
  markedBy?: string | null;
}

/** An answer's `approvals` lack the optional fields. */
interface Approval extends Hold {
  /** Set if the call waits for its user to sign in. */
  signInUrl?: string;
  id: string;
  code: string;
  tool: string;
  /** JSON text. */
  arguments: string;
  approver: "operator" | "caller";
  status: "pending" | "approved" | "denied";
  expiresAt: string;
  gatewayId?: string;
  gatewayName?: string;
  externalUserId?: string | null;
  requestId?: string | null;
  createdAt?: string;
}

interface RequestRecord {
  id: string;
  createdAt: string;
  status: string;
  error: { status: number; code: string | null; message: string } | null;
  gatewayId: string | null;
  gatewayName: string | null;
  keyId: string | null;
  keyName?: string;
  metadata?: Record<string, string>;
  externalUserId: string | null;
  callSource: string;
  streamed: boolean;
  finishReason: string | null;
  durationMs: number;
  toolsMs: number;
  fuel: number;
  usage: {
    prompt_tokens: number;
    completion_tokens: number;
    total_tokens: number;
    cost?: number;
    tools: { name: string; status: string }[];
  };
  steps: Step[];
  markedBy?: string;
  bodies?: { request: Json; response: Json; truncated: boolean } | null;
}

interface Figures {
  requests: number;
  errors: number;
  promptTokens: number;
  completionTokens: number;
  cost?: number;
  p50Ms: number | null;
  p95Ms: number | null;
}

interface Statistics {
  intervalSeconds: number;
  sampledOneIn: number;
  total: Figures;
  intervals: (Figures & { start: string })[];
  groups?: RequestGroup[];
  hasMoreGroups?: boolean;
}

interface RequestGroup extends Figures {
  value: string | null;
  name: string | null;
  calls?: number;
  failedCalls?: number;
  sentBytes?: number;
  receivedBytes?: number;
}

interface Key {
  speaksForUsers?: boolean;
  id: string;
  name: string;
  hint: string | null;
  gateways: string[] | null;
  externalUserId: string | null;
  limits: Limits;
  budget: BudgetUse | null;
  spentTokens: number;
  spentCost: number;
  expiresAt: string | null;
  expired: boolean;
  previousExpiresAt: string | null;
  etag: string;
  readOnly: boolean;
  createdAt: string | null;
}

interface Issuer {
  portal?: { operators?: string[]; admins?: string[]; viewers?: string[] };
  redirectUri: string | null;
  signInUrl: string | null;
  id: string;
  name: string;
  url: string;
  audience: string;
  gateways?: string[];
  limits?: Limits;
  keyId: string | null;
  spentTokens: number;
  problems: string[];
  etag: string;
  readOnly: boolean;
}

interface Collection {
  etag: string;
  id: string;
  collectionName: string;
  context: string | null;
  usedBy: string[];
  state: { queuedDocuments: number; indexedDocuments: number; failedDocuments: number; problem: string | null };
  updatedAt: string;
}

interface StoredDocument {
  etag: string;
  id: string;
  name: string;
  preview?: string;
  state: string;
  problem: string | null;
}

interface ConfigurationPlan {
  etag: string;
  changes: {
    kind: string;
    name: string;
    action: string;
    fields: { field: string; from: Json; to: Json }[];
    moreFields: number;
  }[];
  reach: { gateway: string; gained: string[]; lost: string[] }[];
  unlisted: { kind: string; name: string }[];
  keys: { name: string; key: string }[];
}

interface Skill {
  etag: string;
  readOnly: boolean;
  id: string;
  slug: string;
  description: string;
  instructions: string;
  usedBy: string[];
  options: Json;
  updatedAt: string;
}

interface ChatMessage {
  role: string;
  content: string;
}
