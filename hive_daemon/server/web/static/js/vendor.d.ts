// The build copies these files out of the npm packages, whose types they share.

declare module "*/vendor/xterm.mjs" {
  export * from "@xterm/xterm";
}
declare module "*/vendor/addon-unicode11.mjs" {
  export * from "@xterm/addon-unicode11";
}
declare module "*/vendor/marked.esm.js" {
  export * from "marked";
}
