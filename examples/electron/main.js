// A main process with no window: it does its two jobs, prints the result and quits.
const { app } = require('electron');
const { loadToken, runHelper, storeToken } = require('./jobs.js');

app
  .whenReady()
  .then(async () => {
    await storeToken(app.getPath('userData'), 'example-token');
    console.log(await loadToken(app.getPath('userData')));
    console.log(await runHelper(app.getAppPath()));
    app.exit(0);
  })
  .catch((error) => {
    console.error(error);
    app.exit(1);
  });
