from sandgate import Event, Plugin, Stop, config


def doorkeeper(event: Event) -> Stop | None:
    user = event.data["externalUserId"]
    if user in config().get("blockedUsers", []):
        return Stop(f"{user} is blocked")
    return None


plugin = Plugin(worker=doorkeeper)
