/* eslint-disable @typescript-eslint/no-require-imports -- this file tests `require` */
import proletariat = require("slotyard/compat/proletariat");
import Client = require("slotyard/compat/wsq/client");
import Server = require("slotyard/compat/wsq/server");

new proletariat.Worker({ slots: 1 }).start();
new Server({ socketOptions: { port: 0 } }).close();
new Client("ws://localhost:4242").queue("q").add(1).touch();
// @ts-expect-error the address is required
new Client();
