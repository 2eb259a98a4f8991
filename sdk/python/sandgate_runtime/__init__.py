"""What a component runs besides the SDK. Plugins do not import it."""
