// The questions before a tool stops serving.

import { path } from "../../core/api.js";
import { confirm } from "../../ui/dialog.js";
import { affectedModels } from "../../ui/used-by.js";

/** @param {Tool} tool */
export const modelsLosing = (tool) => affectedModels(path`/tools/${tool.id}`, "will serve without it");

/** It asks only if a model offers the tool, as enabling it again undoes the rest. @param {Tool} tool */
export const mayDisable = async (tool) =>
  !tool.usedBy.length || confirm(`Disable ${tool.id}?`, await modelsLosing(tool), "Disable");
