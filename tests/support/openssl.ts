import { execFileSync } from "node:child_process";

export const openssl = (args, input?) => execFileSync("openssl", args.split(" "), { input, stdio: "pipe" });
export const opensslText = (args, input?) => String(openssl(args, input));

/** Keys that are not what the vault needs, with the code and the words that must name each. */
export function wrongKeys() {
  const p256 = openssl("ecparam -name prime256v1 -genkey -noout");
  const rsa = openssl("genpkey -algorithm RSA");
  return [
    ["P-384 in SEC1", opensslText("ecparam -name secp384r1 -genkey"), "unsupported_curve", /P-384/],
    [
      "P-384 in PKCS#8",
      opensslText("genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-384"),
      "unsupported_curve",
      /P-384/,
    ],
    ["secp256k1", opensslText("ecparam -name secp256k1 -genkey -noout"), "unsupported_curve", /secp256k1/],
    ["RSA in PKCS#8", String(rsa), "unsupported_curve", /RSA/],
    ["RSA in PKCS#1", opensslText("rsa -traditional", rsa), "unsupported_curve", /RSA/],
    ["X25519", opensslText("genpkey -algorithm X25519"), "unsupported_curve", /X25519/],
    ["a public key", opensslText("ec -pubout", p256), "public_key_given", /public key/],
    [
      "encrypted PKCS#8",
      opensslText("pkcs8 -topk8 -passout pass:secret", p256),
      "encrypted_key",
      /passphrase/,
    ],
    ["encrypted SEC1", opensslText("ec -aes256 -passout pass:secret", p256), "encrypted_key", /passphrase/],
    ["half a key", String(p256).slice(0, 120), "invalid_pem", /END line/],
    [
      "a key that lost a line",
      String(p256).split("\n").toSpliced(2, 1).join("\n"),
      "invalid_pem",
      /cut short/,
    ],
    ["prose", "see the attachment", "invalid_pem", /not a key/],
  ];
}
