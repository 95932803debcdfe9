// For absolute paths that may not be UTF-8. Bun's `node:path` turns their stray bytes into U+FFFD.

export function folderOf(path: string): string {
  return path.slice(0, path.lastIndexOf("/")) || "/";
}

export function nameOf(path: string): string {
  return path.slice(path.lastIndexOf("/") + 1);
}

/** The path from a folder on, or all of it if it lies elsewhere. */
export function pathFrom(folder: string, path: string): string {
  const prefix = folder === "/" ? folder : `${folder}/`;
  return path.startsWith(prefix) ? path.slice(prefix.length) : path;
}
