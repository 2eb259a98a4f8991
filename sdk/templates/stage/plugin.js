import { config, plugin } from "sandgate";

// The other hooks are beforeRound, callModel, onToolArguments, onToolResult and onOutput.
class OneLanguage {
  /** @param {import("sandgate").Conversation} conversation */
  onRequest(conversation) {
    const { language = "French" } = config();
    conversation.setInstruction("language", 10, `Answer in ${language}.`);
  }
}

export default plugin({ stage: OneLanguage });
