import { watch } from "node:fs";

watch(process.argv[2]).close();
