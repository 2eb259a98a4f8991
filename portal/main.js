import { orgOf } from "./core/address.js";
import { connection } from "./core/api.js";
import { fill } from "./core/dom.js";
import { finishSignIn } from "./core/issuer-sign-in.js";
import { resume } from "./core/session.js";
import { otherOrgPage, recover } from "./pages/choose-org.js";
import { signInAgain, signInPage } from "./pages/sign-in.js";
import { applyTheme, shell } from "./shell.js";
import { loaded } from "./ui/loading.js";
import { messageOf, toast } from "./ui/toast.js";

function start() {
  const content = async () => {
    const failure = await finishSignIn().catch((error) => error);
    if (!(await resume())) return signInPage(start, failure);
    if (failure) toast(messageOf(failure), "bad");
    if ((orgOf(location.hash) ?? connection.org) !== connection.org) return otherOrgPage();
    Object.assign(connection, { signInAgain, recover });
    return shell();
  };
  const app = loaded(content, () => app.querySelector("input")?.focus());
  fill(/** @type {HTMLElement} */ (document.getElementById("app")), app);
}

applyTheme();
start();
