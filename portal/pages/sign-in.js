import { ApiError } from "../core/api.js";
import { h } from "../core/dom.js";
import { signIn } from "../core/session.js";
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

/** Asks over the page, which keeps its state. Calls that fail together share one dialog. */
export function signInAgain() {
  const ask = async () => {
    let signedIn = false;
    await formDialog("Your session has ended", {
      sections: keyField("Sign in again to go on where you were."),
      verb: "Sign in",
      submit: async ({ key = "" }) => {
        await signIn(key);
        signedIn = true;
      },
    });
    asking = null;
    if (!signedIn) throw new ApiError(401, { message: "Your session has ended. Try again to sign in." });
  };
  asking ??= ask();
  return asking;
}
