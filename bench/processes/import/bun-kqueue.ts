import { watch } from "../../../src/index.ts";

watch(process.argv[2]).close();
