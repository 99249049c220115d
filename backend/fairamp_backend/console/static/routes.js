// Every page, by its address. A "*" stands for an id, which the page receives.
import { profilePage } from "./pages/profile.js";
import { auditPage, tokensPage, usersPage } from "./pages/admin.js";
import { accountPage, accountsPage } from "./pages/accounts.js";
import { alarmsPage } from "./pages/alarms.js";
import { approvalsPage } from "./pages/approvals.js";
import { calendarPage } from "./pages/calendar.js";
import { curtailPage } from "./pages/curtail.js";
import { customersPage } from "./pages/customers.js";
import { eventPage } from "./pages/event.js";
import { gatewayPage } from "./pages/gateway.js";
import { gatewaysPage } from "./pages/gateways.js";
import { importCustomersPage, importNodesPage } from "./pages/import.js";
import { marketJobPage } from "./pages/market-job.js";
import { marketsPage, modelPage } from "./pages/markets.js";
import { meterPage } from "./pages/meter.js";
import { networkPage } from "./pages/network.js";
import { nodePage } from "./pages/node.js";
import { overviewPage } from "./pages/overview.js";
import { rewardsPage } from "./pages/rewards.js";
import { seasonPage } from "./pages/season.js";
import { shadowPage } from "./pages/shadow.js";
import { householdsPage } from "./pages/households.js";
import { scadaPage } from "./pages/scada.js";
import { messagesPage } from "./pages/messages.js";

export const ROUTES = {
  "": overviewPage,
  "curtail": curtailPage,
  "events": calendarPage,
  "events/*": eventPage,
  "approvals": approvalsPage,
  "alarms": alarmsPage,
  "network": networkPage,
  "network/*": nodePage,
  "network/import/file": importNodesPage,
  "customers": customersPage,
  "customers/*": meterPage,
  "customers/import/file": importCustomersPage,
  "accounts": accountsPage,
  "accounts/*": accountPage,
  "gateways": gatewaysPage,
  "gateways/*": gatewayPage,
  "rewards": rewardsPage,
  "rewards/*": seasonPage,
  "markets": marketsPage,
  "markets/*": modelPage,
  "markets/*/*": marketJobPage,
  "shadow": shadowPage,
  "households": householdsPage,
  "scada": scadaPage,
  "messages": messagesPage,
  "admin": usersPage,
  "admin/tokens": tokensPage,
  "admin/audit": auditPage,
  "profile": profilePage,
};
