// node-opcua as a client of the bundled server. Usage: node client.js SETTINGS.json
// For each of `connections` it reads, writes and subscribes, and prints what it saw as one JSON list.
const fs = require("node:fs");
const opcua = require("node-opcua");

const settings = JSON.parse(fs.readFileSync(process.argv[2], "utf8"));

function identity(user) {
  if (user.password) {
    return { type: opcua.UserTokenType.UserName, userName: user.name, password: user.password };
  }
  return {
    type: opcua.UserTokenType.Certificate,
    certificateData: fs.readFileSync(user.certificate),
    privateKey: fs.readFileSync(user.key, "utf8"),
  };
}

async function exercise(session) {
  const namespace = (await session.readNamespaceArray()).indexOf(settings.namespace);
  const nodeId = (name) => `ns=${namespace};${settings.nodes[name]}`;
  const attributeId = opcua.AttributeIds.Value;
  const read = (name) => session.read({ nodeId: nodeId(name), attributeId });
  const write = async (name, dataType, value) =>
    (await session.write({ nodeId: nodeId(name), attributeId, value: { value: { dataType, value } } })).name;

  const speed = await read("speed");
  const item = await opcua.readUAAnalogItem(session, nodeId("bias"));
  const seen = {
    speed: speed.value.value,
    status: speed.statusCode.name,
    stamped: speed.sourceTimestamp !== null,
    unit: item.engineeringUnits.displayName.text,
    range: [item.engineeringUnitsRange.low, item.engineeringUnitsRange.high],
    bias: await write("bias", opcua.DataType.Double, 12.5),
    nan: await write("bias", opcua.DataType.Double, NaN),
    readOnly: await write("speed", opcua.DataType.Double, 1),
    readBack: (await read("bias")).value.value,
  };

  const subscription = await session.createSubscription2({ requestedPublishingInterval: 20, publishingEnabled: true });
  const clock = await subscription.monitor(
    { nodeId: nodeId("clock"), attributeId },
    { samplingInterval: 0, queueSize: 10 },
    opcua.TimestampsToReturn.Both,
  );
  seen.clock = await new Promise((resolve) => {
    const times = [];
    clock.on("changed", (data) => times.push(data.value.value) === 2 && resolve(times.slice()));
  });
  await subscription.terminate();
  return seen;
}

async function visit(connection, certificates) {
  const client = opcua.OPCUAClient.create({
    applicationUri: settings.uri,
    certificateFile: settings.certificate,
    privateKeyFile: settings.key,
    clientCertificateManager: certificates,
    securityPolicy: opcua.SecurityPolicy[connection.policy],
    securityMode: opcua.MessageSecurityMode[connection.mode],
    connectionStrategy: { maxRetry: 0 },
  });
  try {
    await client.connect(settings.endpoint);
    const session = await client.createSession(identity(connection.user));
    const seen = await exercise(session);
    await session.close();
    return seen;
  } catch (error) {
    return { error: error.message };
  } finally {
    await client.disconnect();
  }
}

async function main() {
  const certificates = new opcua.OPCUACertificateManager({
    rootFolder: settings.pki,
    automaticallyAcceptUnknownCertificate: false,
  });
  await certificates.initialize();
  await certificates.trustCertificate(fs.readFileSync(settings.serverCertificate));
  const results = [];
  for (const connection of settings.connections) {
    results.push(await visit(connection, certificates));
  }
  await certificates.dispose();
  console.log(JSON.stringify(results));
}

main().then(
  () => process.exit(0),
  (error) => {
    console.error(error);
    process.exit(1);
  },
);
