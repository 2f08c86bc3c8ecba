import { conditional, LeaseName, Optional, oneOf, strict, Ttl, text, whole } from './fields.js';
import { BatchReply } from './occupants.js';

export const ImportQuery = strict({
  mode: Optional(oneOf(['merge', 'replace'], 'With `replace`, whoever is not in the file leaves.')),
  idColumn: Optional(text('The column or field that holds the id.')),
  lease: Optional(LeaseName),
  ttl: Optional(Ttl),
  ...conditional,
});

export const ImportReply = strict({ ...BatchReply.properties, imported: whole('Distinct ids in the file.') });
