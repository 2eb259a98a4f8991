// Files that plugins have published, such as generated images.

import { call } from "../../core/api.js";
import { formDialog, sectionOf } from "../../forms/form.js";
import { is } from "../../forms/schema.js";
import { toast } from "../../ui/toast.js";

export const deleteFile = () =>
  formDialog("Delete a published file", {
    sections: sectionOf({
      required: ["url"],
      properties: { url: is.text("URL", "The address that a plugin gave. It stops working at once.") },
    }),
    verb: "Delete",
    submit: (file) => call("POST", "/files/delete", file),
    after: () => toast("The file is deleted"),
  });
