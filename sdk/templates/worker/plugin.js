import { config, plugin, stop } from "sandgate";

/** @param {import("sandgate").Event} event */
function doorkeeper(event) {
  const { blockedUsers = [] } = config();
  const user = event.data.externalUserId;
  if (blockedUsers.includes(user)) return stop(`${user} is blocked`);
}

export default plugin({ worker: doorkeeper });
