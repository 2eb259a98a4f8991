import { ApiError, signIn } from "../core/api.js";
import { h } from "../core/dom.js";
import { abandonChanges } from "../core/router.js";
import { isSamePerson } from "../core/session.js";
import { form, formDialog, sectionOf } from "../forms/form.js";
import { is } from "../forms/schema.js";
import { brand } from "../ui/parts.js";

/** @param {string} description */
const keyField = (description) =>
  sectionOf({ properties: { key: is.text("Admin key", description, { writeOnly: true }) } });

/** @param {() => void} onSignedIn */
export function signInPage(onSignedIn) {
  const keyForm = form({
    sections: keyField("The operator's key is `SANDGATE_ADMIN_KEY`, or is in `admin.key` in the data directory."),
    verb: "Sign in",
    submit: async ({ key = "" }) => {
      await signIn(key);
      onSignedIn();
    },
  });
  keyForm.querySelector("input")?.setAttribute("autocomplete", "current-password");
  const about = h("p", "muted", "Use your organisation's admin key, or the operator's.");
  return h("main", "sign-in", brand(), h("div", "card", h("div", "", h("h1", "", "Sign in"), about), keyForm));
}

/** @type {Promise<void> | null} */
let asking = null;

/** Asks for the key in a dialog, so that the page keeps its state. Calls that fail together share one dialog. */
export function signInAgain(title = "Your session has ended") {
  const ask = async () => {
    let signedIn = false;
    await formDialog(title, {
      sections: keyField("Sign in again to go on where you were."),
      guarded: false,
      verb: "Sign in",
      submit: async ({ key = "" }) => {
        signedIn = isSamePerson(await signIn(key));
        if (signedIn) return;
        // The page was drawn for someone else.
        abandonChanges();
        location.reload();
      },
    });
    asking = null;
    const message = "Your session has ended. Try again to sign in.";
    if (!signedIn) throw new ApiError(401, { code: "dismissed", message });
  };
  asking ??= ask();
  return asking;
}
