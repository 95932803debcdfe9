export * from "./entries/kqueue";
export * from "./entries/tail";
export * from "./entries/watch";
