// Preloaded into servers that would listen on every interface. Prints the port that each one got.
const net = require("node:net");

const listen = net.Server.prototype.listen;
net.Server.prototype.listen = function (port, ...rest) {
  this.once("listening", () => console.log(`port ${this.address().port}`));
  // Given a host, `listen` binds only after a lookup, and some callers read the port at once.
  const socket = net._createServerHandle("127.0.0.1", Number(port), 4);
  return listen.call(this, socket, ...rest.filter((argument) => typeof argument === "function"));
};
