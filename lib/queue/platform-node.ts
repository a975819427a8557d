export { chooseEngine } from "./platform-browser.js";
