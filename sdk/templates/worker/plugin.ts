import { config, type Event, plugin, stop } from "sandgate";

function doorkeeper(event: Event) {
  const { blockedUsers = [] } = config<{ blockedUsers?: string[] }>();
  const user = event.data.externalUserId;
  if (blockedUsers.includes(user)) return stop(`${user} is blocked`);
}

export default plugin({ worker: doorkeeper });
