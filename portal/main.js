import { orgOf } from "./core/address.js";
import { connection } from "./core/api.js";
import { fill } from "./core/dom.js";
import { resume } from "./core/session.js";
import { otherOrgPage, recover } from "./pages/choose-org.js";
import { signInAgain, signInPage } from "./pages/sign-in.js";
import { applyTheme, shell } from "./shell.js";
import { loaded } from "./ui/loading.js";

function start() {
  const content = async () => {
    if (!(await resume())) return signInPage(start);
    if ((orgOf(location.hash) ?? connection.org) !== connection.org) return otherOrgPage();
    Object.assign(connection, { signInAgain, recover });
    return shell();
  };
  const app = loaded(content, () => app.querySelector("input")?.focus());
  fill(/** @type {HTMLElement} */ (document.getElementById("app")), app);
}

applyTheme();
start();
