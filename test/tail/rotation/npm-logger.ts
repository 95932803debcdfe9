// Logs each line of its input with one of npm's loggers. Its arguments are the logger's name, and its options as JSON.

const [name, json] = process.argv.slice(2);
const options = JSON.parse(json);

async function winstonWith(makeTransport) {
  const { default: winston } = await import("winston");
  const format = winston.format.printf(({ message }) => message);
  const logger = winston.createLogger({ format, transports: [await makeTransport(winston)] });
  return (line) => logger.info(line);
}

const LOGGERS = {
  winston: () => winstonWith((winston) => new winston.transports.File(options)),
  "winston-daily-rotate-file": () =>
    winstonWith(async () => new (await import("winston-daily-rotate-file")).default(options)),
  async "pino-roll"() {
    const [{ default: pino }, { default: roll }] = await Promise.all([import("pino"), import("pino-roll")]);
    const logger = pino({ base: null }, await roll(options));
    return (line) => logger.info(line);
  },
  async "rotating-file-stream"() {
    const stream = (await import("rotating-file-stream")).createStream("app.log", options);
    return (line) => stream.write(`${line}\n`);
  },
  async log4js() {
    const { default: log4js } = await import("log4js");
    const file = { filename: "app.log", layout: { type: "messagePassThrough" }, ...options };
    log4js.configure({ appenders: { file }, categories: { default: { appenders: ["file"], level: "info" } } });
    return (line) => log4js.getLogger().info(line);
  },
};

const log = await LOGGERS[name]();
for await (const line of console) log(line);
