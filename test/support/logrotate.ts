import { needs } from "./system";

export const LOGROTATE = Bun.which("logrotate", { PATH: `${process.env.PATH}:/usr/sbin:/usr/local/sbin` });

export const withLogrotate = needs("logrotate", LOGROTATE !== null);
