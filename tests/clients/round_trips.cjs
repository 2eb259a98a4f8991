// The same as round_trips.py, for the AI SDK.
const { createOpenAICompatible } = require("@ai-sdk/openai-compatible");
const { jsonSchema, stepCountIs, streamText, tool } = require("ai");

const [origin, apiKey, ...models] = process.argv.slice(2);
const baseURL = `${origin}/v1`;
const sandgate = createOpenAICompatible({ name: "sandgate", baseURL, apiKey, includeUsage: true });
const tide = tool({
  inputSchema: jsonSchema({ type: "object", properties: { bay: { type: "integer" } } }),
  execute: async ({ bay }) => `06:10 in bay ${bay}`,
});

async function main() {
  for (const name of models) {
    const options = { model: sandgate(name), prompt: "When?", maxRetries: 0 };
    const first = streamText(options);
    let streamed = "";
    for await (const piece of first.textStream) streamed += piece;
    const [served, usage] = [await first.text, await first.usage];
    const own = await streamText({ ...options, tools: { tide }, stopWhen: stepCountIs(2) }).text;
    console.log(JSON.stringify({ served, streamed, tokens: usage.totalTokens, own }));
  }
}

main();
