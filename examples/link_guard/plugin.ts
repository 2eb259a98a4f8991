// Injected text can have a model put private data in a link, or in an image that loads by itself.
// This reads addresses as they are written, and does not decode HTML's entities.

import { config, log, plugin, type Stage } from "sandgate";

const START = String.raw`https?:[\\/]*|(?<![\w:/\\])[\\/]{2}`;
const INSIDE = String.raw`(?:(?!${START})\S)`;
/** Up to white space or the next link, less the punctuation that closes it. */
const LINK = new RegExp(String.raw`(?:${START})${INSIDE}+(?<![<>()[\]"'.,;:!?*=])`, "gi");
/** Only a plain host, as a browser and a Markdown renderer may disagree on any other. */
const HOST = /^(?:https?:)?\/\/([a-z\d.-]+)(?::\d+)?(?:[/?#]|$)/i;

class LinkGuard implements Stage {
  allowed = (config<{ allowedHosts?: string[] }>().allowedHosts ?? []).map((it) => it.toLowerCase());
  held = "";

  onOutput(piece: string, last: boolean) {
    const text = this.held + piece;
    // The last word may go on in the next piece.
    let settled = text.length;
    while (!last && settled > 0 && /\S/.test(text[settled - 1])) settled--;
    this.held = text.slice(settled);
    return text.slice(0, settled).replace(LINK, (link) => this.judge(link));
  }

  judge(link: string) {
    const host = HOST.exec(link)?.[1].toLowerCase();
    if (this.allowed.some((it) => host === it || host?.endsWith(`.${it}`))) return link;
    log.info(`removed a link to ${host ?? "an unclear host"}`);
    return "[link removed]";
  }
}

export default plugin({ stage: LinkGuard });
