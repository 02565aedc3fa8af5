// node-opcua as a control room's screen. Usage: node watcher.js ENDPOINT NAMESPACE PKI_FOLDER NAME...
// It reads the named tags until its input ends, and prints the values that each has had as one JSON object.
const opcua = require("node-opcua");

const [endpoint, uri, rootFolder, ...names] = process.argv.slice(2);

async function main() {
  const clientCertificateManager = new opcua.OPCUACertificateManager({ rootFolder });
  const client = opcua.OPCUAClient.create({ clientCertificateManager, endpointMustExist: false });
  await client.connect(endpoint);
  const session = await client.createSession();
  const namespace = (await session.readNamespaceArray()).indexOf(uri);
  const items = names.map((name) => ({ nodeId: `ns=${namespace};s=${name}`, attributeId: opcua.AttributeIds.Value }));
  const seen = Object.fromEntries(names.map((name) => [name, []]));

  async function look() {
    (await session.read(items)).forEach(({ value: { value } }, i) => {
      if (seen[names[i]].at(-1) !== value) seen[names[i]].push(value);
    });
  }

  let ended = false;
  process.stdin.on("end", () => (ended = true)).resume();
  await look();
  console.log("watching");
  while (!ended) {
    await new Promise((resolve) => setTimeout(resolve, 50));
    await look();
  }
  await look();
  await session.close();
  await client.disconnect();
  console.log(JSON.stringify(seen));
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
