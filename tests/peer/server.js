// node-opcua as a plant's server, on loopback, with no unsecured endpoint. Usage: node server.js SETTINGS.json
// It prints its port as one line, serves `tags` at rest, and leaves when its standard input closes.
const fs = require("node:fs");
const opcua = require("node-opcua");

const settings = JSON.parse(fs.readFileSync(process.argv[2], "utf8"));

async function trusting(folder, certificate) {
  const manager = new opcua.OPCUACertificateManager({
    rootFolder: `${settings.pki}/${folder}`,
    automaticallyAcceptUnknownCertificate: false,
  });
  await manager.initialize();
  await manager.trustCertificate(fs.readFileSync(certificate));
  return manager;
}

function addTags(addressSpace) {
  addressSpace.registerNamespace("urn:example:spare");
  const namespace = addressSpace.registerNamespace(settings.namespace);
  const program = namespace.addFolder(addressSpace.rootFolder.objects, { browseName: "Program" });
  for (const tag of settings.tags) {
    const access = tag.writable ? "CurrentRead | CurrentWrite" : "CurrentRead";
    const options = {
      componentOf: program,
      nodeId: `i=${tag.number}`,
      browseName: tag.name,
      dataType: tag.type,
      accessLevel: access,
      userAccessLevel: access,
    };
    const variable = tag.unit
      ? namespace.addAnalogDataItem({
          ...options,
          engineeringUnits: opcua.makeEUInformation("XXX", tag.unit, tag.unit),
          engineeringUnitsRange: { low: -60000, high: 60000 },
        })
      : namespace.addVariable(options);
    variable.setValueFromSource({ dataType: tag.type, value: tag.value });
  }
}

async function main() {
  const server = new opcua.OPCUAServer({
    host: "127.0.0.1",
    hostname: "127.0.0.1",
    port: settings.port,
    certificateFile: settings.certificate,
    privateKeyFile: settings.key,
    serverInfo: { applicationUri: settings.uri },
    serverCertificateManager: await trusting("applications", settings.clientCertificate),
    userCertificateManager: await trusting("users", settings.userCertificate),
    securityPolicies: ["Basic256Sha256", "Aes128_Sha256_RsaOaep", "Aes256_Sha256_RsaPss"].map(
      (name) => opcua.SecurityPolicy[name],
    ),
    securityModes: [opcua.MessageSecurityMode.Sign, opcua.MessageSecurityMode.SignAndEncrypt],
    allowAnonymous: false,
    userManager: { isValidUser: (name, password) => name === settings.user && password === settings.password },
    serverCapabilities: {
      maxSessions: 3,
      operationLimits: { maxNodesPerRead: 12, maxNodesPerWrite: 1, maxNodesPerBrowse: 4 },
    },
  });
  await server.initialize();
  addTags(server.engine.addressSpace);
  await server.start();
  console.log(`port ${server.endpoints[0].port}`);
  process.stdin.on("end", () => process.exit(0)).resume();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
