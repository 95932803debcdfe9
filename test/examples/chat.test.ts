import { expect, onTestFinished, test } from "bun:test";
import { connect } from "node:net";
import { until } from "../support/until";
import { example } from "./example";

async function chat() {
  const run = example("chat.ts", [0]);
  await run.prints("\n");
  const port = Number(run.out().match(/:(\d+)/)[1]);
  return async () => {
    const socket = connect(port, "127.0.0.1").setEncoding("utf8");
    onTestFinished(() => socket.destroy());
    const guest = { socket, heard: "", hears: (text) => until(() => guest.heard.includes(text), run.err) };
    socket.on("data", (text) => {
      guest.heard += text;
    });
    // The server resets a client that it drops.
    socket.on("error", () => {});
    await guest.hears("joined\n");
    return guest;
  };
}

test("a line goes to everyone else, whole, and leaving is announced", async () => {
  const join = await chat();
  const [one, two, three] = [await join(), await join(), await join()];
  const line = Buffer.from("h\x1bé\r\n");
  one.socket.write(line.subarray(0, 3));
  two.socket.write("first\n");
  await Promise.all([one.hears("first\n"), three.hears("first\n")]);
  one.socket.write(line.subarray(3));
  await three.hears("é\n");
  two.socket.end();
  await Promise.all([one.hears("left\n"), three.hears("left\n")]);
  expect(three.heard).toBe("* guest3 joined\nguest2: first\nguest1: hé\n* guest2 left\n");
  expect(one.heard).not.toContain("guest1:");

  // It gets the descriptor of the one that left.
  (await join()).socket.write("hello\n");
  await one.hears("guest4: hello\n");
});

test("a client whose line never ends is dropped", async () => {
  const join = await chat();
  const [one, two] = [await join(), await join()];
  two.socket.write("x".repeat(20_000));
  await one.hears("left\n");
  expect(one.heard).toBe("* guest1 joined\n* guest2 joined\n* guest2 left\n");
});
