import { type Conversation, config, plugin, type Stage } from "sandgate";

// The other hooks are beforeRound, callModel, onToolArguments, onToolResult and onOutput.
class OneLanguage implements Stage {
  onRequest(conversation: Conversation) {
    const { language = "French" } = config<{ language?: string }>();
    conversation.setInstruction("language", 10, `Answer in ${language}.`);
  }
}

export default plugin({ stage: OneLanguage });
