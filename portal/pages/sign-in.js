import { ApiError, signIn, whoAmI } from "../core/api.js";
import { h } from "../core/dom.js";
import { signInChoices } from "../core/issuer-sign-in.js";
import { abandonChanges } from "../core/router.js";
import { isSamePerson, session } from "../core/session.js";
import { form, formDialog, sectionOf } from "../forms/form.js";
import { is } from "../forms/schema.js";
import { button } from "../ui/buttons.js";
import { dialog } from "../ui/dialog.js";
import { brand } from "../ui/parts.js";
import { issuerChoices, signInFailure } from "./issuer-choices.js";

/** @param {string} description */
const keyField = (description) =>
  sectionOf({ properties: { key: is.text("Admin key", description, { writeOnly: true }) } });

/** @param {() => void} onSignedIn @param {unknown} [failure] Of a sign-in through an issuer. */
export async function signInPage(onSignedIn, failure) {
  const alert = h("div", { role: "alert" }, failure ? signInFailure(failure) : null);
  // Signing in with a key must work even if the issuers cannot be listed.
  const issuers = await signInChoices().then(
    (choices) => issuerChoices(choices, alert),
    () => null,
  );
  const keyForm = form({
    sections: keyField("The operator's key is `SANDGATE_ADMIN_KEY`, or is in `admin.key` in the data directory."),
    verb: "Sign in",
    reads: true,
    submit: async ({ key = "" }) => {
      await signIn(key);
      onSignedIn();
    },
  });
  keyForm.querySelector("input")?.setAttribute("autocomplete", "current-password");
  const about = h("p", "muted", `${issuers ? "Or use" : "Use"} your organisation's admin key, or the operator's.`);
  const heading = h("div", "", h("h1", "", "Sign in"), !issuers && about);
  const first = [(issuers || failure) && alert, issuers, issuers && about];
  return h("main", "sign-in", brand(), h("div", "card", heading, /** @type {Child} */ (first), keyForm));
}

/** Says whether the page is still this person's. If not, it is loaded afresh. @param {Me} me */
function goesOn(me) {
  if (isSamePerson(me)) return true;
  abandonChanges();
  location.reload();
  return false;
}

/** @param {string} title */
async function askForKey(title) {
  let signedIn = false;
  await formDialog(title, {
    sections: keyField("Sign in again to go on where you were."),
    guarded: false,
    verb: "Sign in",
    submit: async ({ key = "" }) => {
      signedIn = goesOn(await signIn(key));
    },
  });
  return signedIn;
}

/** A visit to the issuer would lose what is typed on this page, so it is made in another tab. @param {string} title */
async function waitForOtherTab(title) {
  let signedIn = false;
  const waiting = new AbortController();
  await dialog(title, (close) => {
    const look = async () => {
      const me = await whoAmI().catch(() => null);
      if (!me) return;
      signedIn = goesOn(me);
      close();
    };
    addEventListener("storage", (event) => event.key === "sandgate.session" && look(), { signal: waiting.signal });
    const href = `./${location.search}`;
    return [
      h("p", "", "Sign in again in a new tab. This one then goes on where you were."),
      h(
        "div",
        "row end",
        button("Cancel", close, { reads: true }),
        h("a", { class: "button primary", href, target: "_blank" }, "Sign in"),
      ),
    ];
  });
  waiting.abort();
  return signedIn;
}

/** @type {Promise<void> | null} */
let asking = null;

/** Asks in a dialog, so that the page keeps its state. Calls that fail together share one dialog. */
export function signInAgain(title = "Your session has ended") {
  const ask = async () => {
    const signedIn = await (session.person ? waitForOtherTab(title) : askForKey(title));
    asking = null;
    const message = "Your session has ended. Try again to sign in.";
    if (!signedIn) throw new ApiError(401, { code: "dismissed", message });
  };
  asking ??= ask();
  return asking;
}
