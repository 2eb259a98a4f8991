from sandgate import Conversation, Plugin, config


# The other hooks are before_round, call_model, on_tool_arguments, on_tool_result and on_output.
class OneLanguage:
    def on_request(self, conversation: Conversation) -> None:
        language = config().get("language", "French")
        conversation.set_instruction("language", 10, f"Answer in {language}.")


plugin = Plugin(stage=OneLanguage)
